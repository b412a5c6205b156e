"""Names that differ only in ways that a reader does not see, or would not go by."""

import unicodedata
from collections.abc import Collection, Iterable

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.names import checked_name

# Greek and Cyrillic letters that are drawn like Latin ones, and typographers' apostrophes and hyphens.
_TWINS = str.maketrans(
    "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХІЈЅаеорсухіјѕ‘’ʼ‐‑–",  # noqa: RUF001
    "ABEZHIKMNOPTYXoABEKMHOPCTXIJSaeopcyxijs'''---",
)
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling of Persian and Indic names


def tidy_name(name: str) -> str:
    """With its accents composed, single plain spaces, and nothing invisible."""
    visible = "".join(letter for letter in name if unicodedata.category(letter) != "Cf" or letter in _JOINERS)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def appearance(name: str) -> str:
    """Equal for names that look alike. Accents count, since they tell people apart; case does not."""
    plain = unicodedata.normalize("NFKD", tidy_name(name)).translate(dict.fromkeys(map(ord, _JOINERS)))
    return plain.translate(_TWINS).casefold().translate(_TWINS)


def find_name(name: str, names: Collection[str]) -> str | None:
    """That very name, or else the only one that looks like it."""
    if name in names:
        return name
    wanted = appearance(name)
    alike = [each for each in names if appearance(each) == wanted]
    return alike[0] if len(alike) == 1 else None


def usable_name(name: str) -> str:
    try:
        return checked_name(tidy_name(name))
    except ValueError as error:
        raise SuitdError(str(error)) from None


def new_name(name: str, taken: Iterable[str], thing: str) -> str:
    """Tidied. Raises SuitdError unless it can be told from all those that are taken."""
    name = usable_name(name)
    wanted = appearance(name)
    for other in taken:
        if appearance(other) == wanted:
            remark = "" if other == name else f', which looks like "{name}"'
            raise ConflictError(f'there is a {thing} "{other}" already{remark}; choose another name')
    return name
