"""Settings from TOML files, with errors that name the file, the key and the remedy."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
)
from pydantic import model_validator as validates_model

from suitd.base.address import Address
from suitd.base.errors import SuitdError, UnreadableError
from suitd.base.names import checked_name, suggest
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.jit.records import Numbers, Records, aligned_dtype

_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # how the decoder marks such bytes


class Settings(BaseModel):
    """A table of named values: unchangeable, finite, and with no key but its own."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __eq__(self, other: object) -> bool:
        # Pydantic's own would compare the cached array too.
        return type(other) is type(self) and all(
            getattr(self, key) == getattr(other, key) for key in type(self).model_fields
        )

    def __hash__(self) -> int:
        return hash(type(self))  # a plug-in's fields may be lists

    @cached_property
    def numbers(self) -> Records[Numbers]:
        """For kernels: an array of one record with each numeric field under its own name. None becomes NaN."""
        values = {name: getattr(self, name) for name in type(self).model_fields}
        numeric = {name: value for name, value in values.items() if value is None or isinstance(value, int | float)}
        dtype = aligned_dtype(**dict.fromkeys(numeric, np.float64))
        return cast(Records[Numbers], np.array([tuple(numeric.values())], dtype))

    @cached_property
    def signature(self) -> str:
        """Equal for equal settings, in any process."""
        validated = self.model_validate(self.model_dump(by_alias=True))  # a default of 1 and a given 1.0 are the same
        return f"{type(self).__module__}.{validated!r}"

    @validates_model(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        keys = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if key not in keys:
                raise ValueError(f'unknown key "{key}"; {suggest(str(key), keys)}')
            if isinstance(value, bool) and keys[key].annotation in (int, float, int | None, float | None):
                raise ValueError(f"{key} is {str(value).lower()}; write a number")
        return table


def _address(value: object) -> Address:
    return value if isinstance(value, Address) else Address.parse(str(value))


def checked_destination(address: Address) -> Address:
    if address.port == 0:
        raise ValueError("nothing can be sent to port 0; write the port on which the receiver listens")
    return address


ListenAddress = Annotated[Address, PlainValidator(_address), PlainSerializer(str)]
TargetAddress = Annotated[ListenAddress, AfterValidator(checked_destination)]
SensorId = Annotated[int, PlainValidator(lambda text: parse_sensor_id(str(text))), PlainSerializer(format_sensor_id)]
Name = Annotated[str, AfterValidator(checked_name)]

Model = TypeVar("Model", bound=BaseModel)


def at_most(count: int, things: str, remedy: str) -> BeforeValidator:
    """Limits a list's length before its items are looked at."""

    def check(items: Any) -> Any:
        if isinstance(items, list) and len(items) > count:
            raise ValueError(f"there are {len(items)}, and suitd takes {count} {things} at most; {remedy}")
        return items

    return BeforeValidator(check)


@contextmanager
def blame(place: object, joint: str = ": ") -> Iterator[None]:
    """Put a file's or a key's name before each line of the user errors raised inside."""
    try:
        yield
    except SuitdError as error:
        kind = UnreadableError if isinstance(error, UnreadableError) else SuitdError
        raise kind("\n".join(f"{place}{joint}{line}" for line in str(error).splitlines())) from None


def blame_table(table: str) -> AbstractContextManager[None]:
    """Like `blame`, for errors that already begin with one of the table's keys."""
    return blame(table, ".")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, stray_bytes="surrogateescape", most_bytes=MAX_SETTINGS_BYTES)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SuitdError(f"{path}: not valid TOML: {error}; {_syntax_remedy(text, str(error))}") from None
    # A legacy code page does no harm in a comment, but in a value there is no telling which letter was meant.
    if "\\udc" in repr(table) and (stray := _NOT_UTF8.search(re.sub("(?m)^\\s*#.*$", "", text))):
        byte = ord(stray[0]) & 0xFF
        raise SuitdError(f"{path}: a value holds byte 0x{byte:02X}, which is not UTF-8; save the file as UTF-8")
    return table


def validate(model: type[Model], table: object, key: str = "") -> Model:
    """Build `model` from a table that was found under `key`."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        lines = [": ".join(filter(None, (_key_path(key, e["loc"]), _explain(e)))) for e in error.errors()]
        raise SuitdError("\n".join(dict.fromkeys(lines))) from None


def _syntax_remedy(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        advice = 'use straight quotes (")'
    elif _NOT_UTF8.search(line):
        advice = "save the file as UTF-8"
    elif re.search(r"[^\S \t]", line):
        advice = "replace the no-break space with a plain one"
    elif re.search(r"=\s*\d+,\d+", line):
        advice = "write decimals with a point"
    elif "twice" in message or "overwrite" in message:
        advice = "give each key and table once; a repeated table is written [[name]]"
    else:
        advice = 'write key = "text" or key = 1.5, one to a line'
    return f"in {line[:80]!r}, {advice}" if line else advice


def _key_path(key: str, location: Sequence[int | str]) -> str:
    """`subject[2].height_m` for the second [[subject]]: people count tables from one."""
    return (key + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)).lstrip(".")


def _explain(error: Mapping[str, Any]) -> str:
    kind = error["type"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return "this key is missing; add it"
    if kind in ("list_type", "tuple_type") and isinstance(error["input"], dict):
        return f"this table can be repeated; write it with double brackets, [[{error['loc'][-1]}]]"
    wanted = "be a table" if kind in ("model_type", "dict_type") else error["msg"].split("should ", 1)[-1]
    return f"{error['input']!r:.60} is not allowed; it should {wanted.split(', unable')[0]}"
