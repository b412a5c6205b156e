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
    },
    "gyr": {"rads": "rad/s", "radps": "rad/s", "dps": "deg/s", "degs": "deg/s", "degps": "deg/s", "mdps": "mdeg/s"},
    "acc": {"ms2": "m/s2", "mss": "m/s2", "m/s/s": "m/s2", "mps2": "m/s2", "gs": "g"},
    "mag": {"microtesla": "ut", "tesla": "t", "g": "gauss", "ga": "gauss", "mg": "mgauss", "localflux": "au"},
}
_SPELLINGS["linear"] = _SPELLINGS["gravity"] = _SPELLINGS["acc"]
_REWRITES = (
    ("μ", "u"),
    ("°|º|degrees?", "deg"),
    ("radians?", "rad"),
    (r"[ _]per[ _]", "/"),
    (r"(?<=[a-z/ _])sec(ond)?s?", "s"),
    (r"[ _^*.·]", ""),
    (r"/?s-1$", "/s"),
    (r"/?s-2$", "/s2"),
)


def canonical_unit(quantity: str, text: str) -> str | None:
    """A key of FACTORS[quantity], or None."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").strip()
    spellings = _SPELLINGS.get(quantity, {})
    if plain not in spellings:
        for pattern, replacement in _REWRITES:
            plain = re.sub(pattern, replacement, plain)
    plain = spellings.get(plain, plain)
    return plain if plain in FACTORS.get(quantity, ()) else None


def option_unit(quantity: str, text: str) -> str:
    if unit := canonical_unit(quantity, text):
        return unit
    raise SuitdError(f'--{quantity}-unit: there is no unit "{text}"; choose from {", ".join(FACTORS[quantity])}')
