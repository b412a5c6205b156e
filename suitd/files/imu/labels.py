"""What a column's heading says: which quantity, which axis, in what unit, of which sensor."""

import re
import unicodedata
from dataclasses import dataclass

from suitd.files.imu.units import canonical_unit

_WORDS = {  # the first that matches counts
    "other": r"high|quat\w*|orientation|euler|bias|drift|offset|inc|delta|temp\w*|accuracy|status|position|pos|cov\w*",
    "linear": r"linear|lin|free|user",
    "gravity": r"gravity|grav",
    "acc": r"acc(?:l|el|eleration|elerometer|elero|elerometre)?|gf",
    "gyr": r"gyro?(?:scope|meter)?|angular|angvel|omega|rotation(?= ?rate)|rate(?= of turn)",
    "mag": r"magn?(?:etic|etometer|eto|net)?|compass",
}
_LETTERS = {"a": "acc", "g": "gyr", "w": "gyr", "m": "mag", "b": "mag"}
_FILLERS = {
    "axis",
    "imu",
    "field",
    "velocity",
    "vel",
    "rate",
    "of",
    "turn",
    "flux",
    "total",
    "data",
    "calibrated",
    "cal",
    "rotation",
}
_TIME = re.compile(
    r"(?:.* )?(?:time ?(?:stamps?)?|datetime|elapsed|epoch|unix|t|ts|seconds?|millis|micros|zeit)(?: .*)?"
)
_COUNTER = re.compile(r"(?:packet |sample |frame )?(?:counter|index|number)|sample|frame|packet|seq")
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@dataclass(frozen=True)
class Label:
    quantity: str  # time, counter, gyr, acc, mag, linear (without gravity) or gravity
    axis: int | None
    unit: str | None
    sensor: str
    odd_unit: str | None = None  # stated, but not one that is known


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text).replace("μ", "u"))
    return re.findall(r"[^\W_]+|°", spaced.lower())


def quantity_of(words: list[str]) -> str | None:
    phrase = " ".join(words)
    if re.search(r"\bangular acc", phrase):
        return "other"
    return next((name for name, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\d*\b", phrase)), None)


def _unglued(words: list[str]) -> list[str]:
    """`gyrox`, `xacc`, `acc1x` and `ax` as separate words."""
    separate: list[str] = []
    names = "|".join(_WORDS[name] for name in ("acc", "gyr", "mag"))
    for word in words:
        parts = re.fullmatch(rf"({names})(\d*)([xyz]?)(\d*)", word) or re.fullmatch(rf"([xyz])({names}|axis)", word)
        separate += list(filter(None, parts.groups())) if parts else [word]
    if quantity_of(separate) is None:
        short = r"\b([agwmb]) ?(\d*) ?([xyz])(\d*)\b"
        return re.sub(short, lambda m: f"{_LETTERS[m[1]]} {m[2]} {m[3]} {m[4]}", " ".join(separate), count=1).split()
    return separate


def parse_label(heading: str, usual_quantity: str | None = None) -> Label | None:
    """`usual_quantity` is what a bare x, y or z means in this file."""
    bracketed = [text.strip() for text in _BRACKETED.findall(heading)]
    axes = [text for text in bracketed if text.lower() in ("x", "y", "z")]
    words = _unglued(words_of(_BRACKETED.sub(" ", heading)) + [axis.lower() for axis in axes])
    axis = next((word for word in reversed(words) if word in ("x", "y", "z")), None)
    quantity = quantity_of(words) or usual_quantity if axis else _scalar_quantity(words)
    if quantity in (None, "other") or (quantity == usual_quantity and quantity_of(words) is None and words[0] != axis):
        return None
    assert quantity is not None
    stated = [text for text in bracketed if text and text not in axes]
    unit = next(filter(None, (canonical_unit(quantity, text) for text in stated)), None)
    for length in (4, 3, 2, 1):  # or at the end, as in gyr_x_deg_s
        tail = words[-length:]
        if (
            len(words) >= length
            and (found := canonical_unit(quantity, " ".join(tail).replace(" per ", "/")))
            and tail != ["t"]
        ):
            unit, words = unit or found, words[:-length]
            break
    if axis is None:
        return Label(quantity, None, unit or ("s" if "seconds" in words else None), "")
    words.reverse()
    words.remove(axis)
    sensor = "_".join(word for word in reversed(words) if word not in _FILLERS and quantity_of([word]) is None)
    implied = "g" if "gf" in words else None
    return Label(quantity, "xyz".index(axis), unit or implied, sensor, stated[0] if stated and not unit else None)


def _scalar_quantity(words: list[str]) -> str | None:
    phrase = " ".join(words)
    if _COUNTER.fullmatch(phrase) or phrase == "packetcounter":
        return "counter"
    return "time" if _TIME.fullmatch(phrase) or phrase == "sampletimefine" else None


def is_unit(cell: str) -> bool:
    return any(canonical_unit(quantity, cell.strip("()[] ")) for quantity in ("time", "gyr", "acc", "mag"))
