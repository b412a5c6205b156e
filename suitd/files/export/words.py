"""Names for formats that have no way to quote one."""

import re
from collections.abc import Iterable


def as_words(names: Iterable[str], unsafe: str = r"[^\w.:-]|^[.:-]") -> list[str]:
    """Each as one word of its own, which no parser takes for syntax and no spreadsheet for a formula.

    Whatever matches the pattern `unsafe` becomes an underscore.
    """
    words: list[str] = []
    for name in names:
        word = plain = re.sub(unsafe, "_", name)
        number = 1
        while word in words:
            number += 1
            word = f"{plain}_{number}"
        words.append(word)
    return words
