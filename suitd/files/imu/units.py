"""Units as headers spell them."""

import math
import re
import unicodedata

from suitd.base.errors import SuitdError

STANDARD_GRAVITY_M_S2 = 9.80665

_ACCELERATIONS = {
    "m/s2": 1.0,
    "g": STANDARD_GRAVITY_M_S2,
    "mg": STANDARD_GRAVITY_M_S2 / 1000,
    "ft/s2": 0.3048,
    "cm/s2": 0.01,
    "mm/s2": 0.001,
}
FACTORS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "100us": 1e-4, "min": 60.0},
    "gyr": {"rad/s": 1.0, "deg/s": math.pi / 180, "mrad/s": 1e-3, "mdeg/s": math.pi / 180e3, "rpm": math.pi / 30},
    "acc": _ACCELERATIONS,
    "mag": {"ut": 1.0, "nt": 1e-3, "mt": 1e3, "t": 1e6, "gauss": 100.0, "mgauss": 0.1, "au": 1.0},
}
FACTORS["linear"] = FACTORS["gravity"] = _ACCELERATIONS

COUNTS = "counts"
"""In place of a unit: the values are a converter's."""

_COUNTS = re.compile(r"lsbs?|counts?|cts|raw|bits?|digits?|adc|no ?_?units?|int16")
_PREFIXES = {"milli": "ms", "micro": "us", "nano": "ns"}
_SPELLINGS = {
    "time": {
        "sec": "s",
        "secs": "s",
        "second": "s",
        "seconds": "s",
        "msec": "ms",
        "millis": "ms",
        "milliseconds": "ms",
        "usec": "us",
        "micros": "us",
        "microseconds": "us",
        "nanos": "ns",
        "nanoseconds": "ns",
        **{prefix + end: unit for prefix, unit in _PREFIXES.items() for end in ("s", "sec", "secs", "second")},
        "nsec": "ns",
        "nsecs": "ns",
        "msecs": "ms",
        "minutes": "min",
    },
    "gyr": {
        **dict.fromkeys(("rads", "radps", "r/s"), "rad/s"),
        **dict.fromkeys(("dps", "degs", "degps", "d/s", "o/s"), "deg/s"),
        **dict.fromkeys(("mdps", "mdegs"), "mdeg/s"),
        "mrads": "mrad/s",
    },
    "acc": {
        **dict.fromkeys(("ms2", "mss", "m/s/s", "m/ss", "mps2", "mpss", "mpsps", "n/kg"), "m/s2"),
        **dict.fromkeys(("gs", "g's", "gforce", "gn", "g0"), "g"),
    },
    "mag": {
        **dict.fromkeys(("g", "ga", "gs", "oe"), "gauss"),
        **dict.fromkeys(("mg", "mga"), "mgauss"),
        **dict.fromkeys(("localflux", "norm", "normalized", "normalised", "arb"), "au"),
    },
}
_SPELLINGS["linear"] = _SPELLINGS["gravity"] = _SPELLINGS["acc"]
_REWRITES = (
    ("[μʯ]|micro[- ]?", "u"),
    ("milli[- ]?", "m"),
    ("nano[- ]?", "n"),
    ("°|degrees?", "deg"),
    ("radians?", "rad"),
    ("met(?:er|re)s?", "m"),
    ("teslas?", "t"),
    (r"[ _]per[ _]", "/"),
    (r"(?<=[a-z/ _(])sec(ond)?s?", "s"),
    ("squared|sq", "2"),
    (r"[ _^*.·⋅(){}]|(?<=[a-z])-(?=[a-z])", ""),
    (r"/?s-1$", "/s"),
    (r"/?s-2$", "/s2"),
)


def plain_text(text: str) -> str:
    """With °, µ and ² restored where UTF-8 was read as Latin-1 and saved again, and in their plainest forms."""
    restored = re.sub("Â(?=[°µ²º])", "", text).replace("Î¼", "μ")
    return unicodedata.normalize("NFKC", restored.replace("º", "°").replace("˚", "°"))


def canonical_unit(quantity: str, text: str) -> str | None:
    """A key of FACTORS[quantity], or None."""
    plain = plain_text(text).lower().replace("\u2212", "-").strip()
    spellings = _SPELLINGS.get(quantity, {})
    if plain not in spellings:
        for pattern, replacement in _REWRITES:
            plain = re.sub(pattern, replacement, plain)
    plain = spellings.get(plain, plain)
    return plain if plain in FACTORS.get(quantity, ()) else None


def means_counts(text: str) -> bool:
    return bool(_COUNTS.fullmatch(text.strip().lower()))


def unit_with_factor(quantity: str, factor: float) -> str | None:
    return next((unit for unit, each in FACTORS[quantity].items() if math.isclose(each, factor, rel_tol=1e-3)), None)


def option_unit(quantity: str, text: str) -> str:
    if unit := canonical_unit(quantity, text):
        return unit
    raise SuitdError(f'--{quantity}-unit: there is no unit "{text}"; choose from {", ".join(FACTORS[quantity])}')
