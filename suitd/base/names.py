"""Users' names for things, which must stay text wherever they are put."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

MAX_NAME_LENGTH = 60  # at four bytes a character, it still fits in a file name
_UNPRINTABLE = {"Cc", "Cs", "Cn", "Zl", "Zp"}  # brokers hang up on topics that have such


def checked_name(name: str) -> str:
    if (
        not name.strip(". ")
        or len(name) > MAX_NAME_LENGTH
        or any(unicodedata.category(letter) in _UNPRINTABLE for letter in name)
    ):
        raise ValueError(f"{name!r} is no usable name; use 1 to {MAX_NAME_LENGTH} printable characters, not only dots")
    return name


def encodable(text: str) -> str:
    """The text, with an escape for each byte that was not UTF-8 where it came from, such as in a path."""
    return text.encode(errors="backslashreplace").decode()


def escape_name(name: str) -> str:
    """One level of a path or an MQTT topic: `/ \\ + # %` and a leading `.` or `$` are percent-encoded."""
    return re.sub(r"[/\\+#%]|^[.$]", lambda found: f"%{ord(found[0]):02X}", name)


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    known = list(choices)
    if close := difflib.get_close_matches(wrong.strip().lower(), known, n=1, cutoff=0.7):
        return f'did you mean "{close[0]}"?'
    return f"choose from {', '.join(known)}" if known else "there are none to choose from"
