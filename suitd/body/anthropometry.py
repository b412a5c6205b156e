"""A person's segment lengths from height and shoe length."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

SHOE_ALLOWANCE_M = 0.02
"""How much longer a shoe is, outside, than the bare foot that the survey measured."""


@cache
def _fit() -> dict[str, Any]:
    return tomllib.loads(files("suitd.body").joinpath("ansur2_fit.toml").read_text(encoding="utf-8"))


def human_lengths_m(height_m: float, shoe_length_m: float | None = None) -> dict[str, float]:
    fit = _fit()
    # A line fitted to adults gives a child nonsense, so beyond the survey's range its nearest person is scaled.
    shortest_m, tallest_m = fit["height_range_m"]
    surveyed_m = min(max(height_m, shortest_m), tallest_m)
    size = height_m / surveyed_m
    if shoe_length_m is None:
        foot_m = fit["foot_from_height"]["constant_m"] + fit["foot_from_height"]["per_height"] * surveyed_m
    else:
        foot_m = (shoe_length_m - SHOE_ALLOWANCE_M) / size
    return {
        name: size * (line["constant_m"] + line["per_height"] * surveyed_m + line["per_foot"] * foot_m)
        for name, line in fit["lengths"].items()
    }
