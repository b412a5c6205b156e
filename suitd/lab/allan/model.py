"""The five noise terms: their Allan variance, and how estimates of it scatter and covary.

Time is in samples. A term's `power` is its squared coefficient. A random term is a Gaussian process whose running sum
has a known generalised autocovariance, from which all else follows.
"""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints

FLICKER_FLOOR = float(np.sqrt(2 * np.log(2) / np.pi))


@dataclass(frozen=True)
class Term:
    """Its Allan deviation is coefficient × factor × τ^slope."""

    name: str
    slope: float
    factor: float


TERMS = (
    Term("quantisation", -1.0, 3**0.5),
    Term("random_walk", -0.5, 1.0),
    Term("bias_instability", 0.0, FLICKER_FLOOR),
    Term("rate_random_walk", 0.5, 3**-0.5),
    Term("rate_ramp", 1.0, 2**-0.5),
)
_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])
_NODES_A_PIECE = 4


class NoiseModel:
    """For one length of recording and one set of cluster sizes."""

    def __init__(self, sample_count: int, sizes: Ints) -> None:
        self.sizes, self.pairs = sizes, sample_count + 1 - 2 * sizes
        self.design = np.column_stack([(term.factor * sizes.astype(float) ** term.slope) ** 2 for term in TERMS])
        rows, columns = np.triu_indices(len(sizes))
        products = _covariance_terms(sizes[rows].astype(float), sizes[columns].astype(float), sample_count)
        self._products = np.empty((len(sizes), len(TERMS) ** 2, len(sizes)))
        self._products[rows, :, columns] = self._products[columns, :, rows] = products.reshape(len(rows), -1)

    def relative_covariance(self, powers: Floats, pairs: Ints) -> Floats:
        """Of the estimated over the true variances, for each row of `powers`, if only `pairs` could be used."""
        outer = (powers[:, :, None] * powers[:, None, :]).reshape(len(powers), -1)
        # A small product for each row: a single large one would wake BLAS's threads.
        covariance = (outer @ self._products).transpose(1, 0, 2)
        scale = np.sqrt(self.pairs / np.maximum(pairs, 1)) / (powers @ self.design.T)
        return np.asarray(covariance * scale[:, :, None] * scale[:, None, :])


def _covariance_terms(short: Floats, long: Floats, sample_count: int) -> Floats:
    """For each two cluster sizes, the matrix M with cov(their Allan variances) = powers · M · powers."""
    pairs_short, pairs_long = (sample_count + 1 - 2 * size[:, None] for size in (short, long))
    steps = np.arange(3.0)
    corners = (long[:, None, None] * steps - short[:, None, None] * steps[:, None]).reshape(-1, 9)
    reach = 4 * long[:, None]  # only flicker noise is correlated beyond the corners, and faintly
    lags, weights = _summation_nodes(np.sort(np.hstack([corners, -reach, reach + 2 * long[:, None]]), axis=1))
    # How often each lag occurs between a short pair and a long one.
    weights *= np.maximum(np.minimum(pairs_long, pairs_short - lags) - np.maximum(-lags, 0), 0)
    weights /= pairs_short * pairs_long

    distance = np.abs(lags[:, :, None] - corners[:, None, :])
    autocovariances = (
        (distance == 0).astype(float),
        -distance / 2,
        distance**2 * np.log(np.maximum(distance, 1e-9)) / (2 * np.pi),
        distance**3 / 12,
    )
    signs = np.outer(_SECOND_DIFFERENCE, _SECOND_DIFFERENCE).ravel()
    cross = np.stack([each @ signs for each in autocovariances], axis=-1) / (2 * short * long)[:, None, None]
    products = np.zeros((len(short), len(TERMS), len(TERMS)))
    products[:, :-1, :-1] = 2 * np.einsum("pn,pnk,pnl->pkl", weights, cross, cross)
    # A ramp does not scatter by itself, but it magnifies the others.
    products[:, :-1, -1] = 2 * (short * long)[:, None] * np.einsum("pn,pnk->pk", weights, cross)
    return products


def _summation_nodes(corners: Floats) -> tuple[Floats, Floats]:
    """Lags and weights that stand for a sum over all whole lags, of a function that is smooth between `corners`."""
    nodes, node_weights = np.polynomial.legendre.leggauss(_NODES_A_PIECE)
    gaps = np.diff(corners, axis=1)[:, :, None]
    between = np.maximum(gaps - 1, 0)
    # The nodes are drawn in, so that their variance is that of the whole numbers that they stand for.
    lags = corners[:, :-1, None] + gaps / 2 + nodes * np.sqrt(np.maximum(between**2 - 1, 0)) / 2
    weights = node_weights * between / 2
    distinct = np.diff(corners, axis=1, prepend=-np.inf) > 0
    count = len(corners)
    return np.hstack([corners, lags.reshape(count, -1)]), np.hstack([distinct, weights.reshape(count, -1)])
