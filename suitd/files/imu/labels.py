"""What a column's heading says: which quantity, which axis, in what unit, of which sensor."""

import re
from dataclasses import dataclass

from suitd.files.imu.units import COUNTS, canonical_unit, means_counts, plain_text

_WORDS = {  # the first that matches counts
    "other": r"quat\w*|orientation|euler|bias|drift|offset|inc|delta|temp(?:erature)?|accuracy|status"
    r"|position|pos|cov\w*|variance|std|earth|world|global",
    "linear": r"linear|lin|linacc\w*|linearacc\w*|free|freeacc|user|useracc\w*|dynamic"
    r"|(?:without|no|excluding) gravity",
    "gravity": r"(?<!including )(?<!with )(?:gravity|grav)",
    "acc": r"acc(?:e|l|els?|elerations?|elerometer|elero|elerometre)?|acl|acel\w*|gf|g ?force"
    r"|beschleunigung|specific force",
    "gyr": r"gyro?(?:s|scope|meter|skop)?|giro(?:scopio)?|angular|ang ?(?:vel|rate)|omega|rot(?:ation)?(?= ?rate)"
    r"|rate(?= of turn)|drehrate|winkelgeschwindigkeit",
    "mag": r"magn?(?:etic|etometer|eto|net|netic|etfeld|field)?|compass",
}
_PATTERNS = {name: re.compile(rf"\b(?:{pattern})\d*\b") for name, pattern in _WORDS.items()}
_INSTRUMENT = "|".join(_WORDS[name] for name in ("acc", "gyr", "mag"))
_LETTERS = {"a": "acc", "g": "gyr", "w": "gyr", "m": "mag", "b": "mag", "ac": "acc", "gy": "gyr", "rate": "gyr"}
_FIELD_OR_HERTZ = "h"
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}
_FILLERS = {
    *("axis", "imu", "field", "velocity", "vel", "rate", "of", "turn", "flux", "total", "data", "calibrated", "cal"),
    *("rotation", "ang", "including", "with", "without", "gravity", "force", "measurement", "value", "values", "in"),
}
_TIME = re.compile(
    r"(?:.* )?(?:\w*time ?(?:stamps?)?|stamp|date|elapsed|epoch|unix|t|ts|seconds?|millis|micros|nanos|ticks?"
    r"|(?:logged|created|recorded) at|clock|zeit|tiempo|temps)(?: .*)?|[mun]?s|[mun]?secs?|time(?:stamp)?[mun]?s"
)
_NO_TIME = re.compile(r"\b(?:delta|dt|diff|step|interval|period|zone|offset|relative|integral|fix|valid|quality)\b")
_COUNTER = re.compile(
    r"(?:(?:packet|sample|frame|logging|message) ?)?(?:counter|count|cnt|index|idx|number|num|nr|no)"
    r"|(?:logging )?sample|frame|packet|(?:.* )?seq(?:uence)?(?: number)?"
)
_BRACKETED = re.compile(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]")
_TELLING_UNITS = {"gyr": ("rad/s", "deg/s", "mdeg/s"), "acc": ("m/s2", "g", "mg"), "mag": ("ut", "nt", "gauss")}


@dataclass(frozen=True)
class Label:
    quantity: str  # time, counter, gyr, acc, mag, linear (without gravity, by its name) or gravity
    axis: int | None
    unit: str | None
    sensor: str
    odd_unit: str | None = None  # stated, but not one that is known
    guessed: bool = False  # only its unit or a doubtful letter says what it is


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", plain_text(text).replace("μ", "u"))
    return re.findall(r"[^\W_]+|°", spaced.lower())


def quantity_of(words: list[str]) -> str | None:
    phrase = " ".join(words)
    if re.search(r"\bang(?:ular)? acc|\blinear (?:vel|speed)", phrase):
        return "other"
    found = [name for name, pattern in _PATTERNS.items() if pattern.search(phrase)]
    if "linear" in found and ("gyr" in found or "mag" in found):  # as in user1_gyr_x
        found.remove("linear")
    return found[0] if found else None


def unglued(words: list[str]) -> list[str]:
    """`gyrox`, `xacc` and `acc1x` as separate words."""
    separate: list[str] = []
    for word in words:
        parts = re.fullmatch(rf"(raw|cal|lin|linear)?({_INSTRUMENT})(\d*)([xyz]?)(\d*)", word) or re.fullmatch(
            rf"([xyz])({_INSTRUMENT}|axis)", word
        )
        separate += list(filter(None, parts.groups())) if parts else [word]
    return separate


def _spelled_out(text: str) -> list[str]:
    """Its words, with `ax` as `acc x`, `gFx` as `gf x g`, and `gyro roll` as `gyro x`."""
    text = re.sub(r"\bgF([xyz])\b", r"gf \1 g", text, flags=re.IGNORECASE)
    words = unglued(words_of(re.sub(r"(?<=[XYZ])(?=[A-Z][a-z])", " ", text)))
    if len(words) == 1 and re.fullmatch("h[xyz]", words[0]):
        return [_FIELD_OR_HERTZ, words[0][1]]
    if quantity_of(words) is None:
        short = r"\b(ac|gy|rate|[agwmb]) ?(\d*) ?([xyz])(\d*)\b"
        words = re.sub(short, lambda m: f"{_LETTERS[m[1]]} {m[2]} {m[3]} {m[4]}", " ".join(words), count=1).split()
    if not {*"xyz"} & {*words} and _TURNS.keys() & words and (quantity_of(words) == "gyr" or "rate" in words):
        words = ["gyr", *(_TURNS.get(word, word) for word in words)]
    return words


def parse_label(heading: str, usual_quantity: str | None = None) -> Label | None:
    """`usual_quantity` is what a bare x, y or z means in this file."""
    heading = plain_text(heading)
    bracketed = [text.strip() for text in _BRACKETED.findall(heading)]
    words = _spelled_out(_BRACKETED.sub(" ", heading))
    words += [text.lower() for text in bracketed if text.lower() in ("x", "y", "z")]
    stated = [text for text in bracketed if text and text.lower() not in ("x", "y", "z")]
    axis = next((word for word in reversed(words) if word in ("x", "y", "z")), None)
    is_a_channels_clock = "time series" in " ".join(words) or any(canonical_unit("time", text) for text in stated)
    if axis is None or is_a_channels_clock:
        return _scalar_label(["time", *words] if axis else words, stated)
    del words[len(words) - 1 - words[::-1].index(axis)]
    named, by_unit = quantity_of(words), _quantity_of_unit(stated) or ("mag" if words == [_FIELD_OR_HERTZ] else None)
    is_bare = all(word in _FILLERS or canonical_unit(usual_quantity or "", word) for word in words)
    quantity = named or (usual_quantity if is_bare else None) or by_unit
    if quantity is None or quantity == "other":
        return None
    unit, words = _unit_among(quantity, words, stated)
    odd = [text for text in stated if re.search(r"[/^]|^[a-z]*-\d$", text)] if unit is None else []
    remarks = [word for text in stated if not is_unit(text) and text not in odd for word in words_of(text)]
    sensor = "_".join(word for word in words + remarks if word not in _FILLERS and not _names_a_quantity(word))
    guessed = named is None and not is_bare
    return Label(quantity, "xyz".index(axis), unit, sensor, odd[0] if odd else None, guessed)


def _names_a_quantity(word: str) -> bool:
    """A number on its end, as in user1, makes it a name."""
    return not word[-1].isdigit() and quantity_of([word]) is not None


def _quantity_of_unit(stated: list[str]) -> str | None:
    fitting = (name for name, units in _TELLING_UNITS.items() for text in stated if canonical_unit(name, text) in units)
    return next(fitting, None)


def _unit_among(quantity: str, words: list[str], stated: list[str]) -> tuple[str | None, list[str]]:
    """In brackets, or at the end as in gyr_x_deg_s; and the words that are left."""
    unit = next(filter(None, (canonical_unit(quantity, text) for text in stated)), None)
    if unit is None and quantity != "time" and any(map(means_counts, stated)):
        unit = COUNTS
    for length in range(min(len(words), 5), 0, -1):
        tail = words[-length:]
        if (found := canonical_unit(quantity, " ".join(tail))) and tail != ["t"]:
            return unit or found, words[:-length]
    return unit, words


def _scalar_label(words: list[str], stated: list[str]) -> Label | None:
    phrase = " ".join(words)
    if _COUNTER.fullmatch(phrase):
        return Label("counter", None, None, "")
    if not (_TIME.fullmatch(phrase) or phrase == "sampletimefine") or _NO_TIME.search(phrase):
        return None
    unit, _ = _unit_among("time", words, stated)
    return Label("time", None, unit or ("s" if "seconds" in words else None), "")


def is_unit(cell: str) -> bool:
    bare = found[1] if (found := _BRACKETED.fullmatch(cell.strip())) else cell
    return means_counts(bare) or any(canonical_unit(quantity, bare) for quantity in ("time", "gyr", "acc", "mag"))


def instrument_in_name(file_name: str) -> str | None:
    """The last one that it names, since whatever users call a trial comes first."""
    words = unglued(words_of(file_name))
    for place in reversed(range(len(words))):
        if (quantity := quantity_of([words[place]])) in ("gyr", "acc", "mag", "gravity"):
            is_linear = quantity_of(words[max(place - 1, 0) : place + 2]) == "linear"
            return "linear" if is_linear else quantity
        if re.match("(?:lin|linear|user|free)acc", words[place]):
            return "linear"
    return None
