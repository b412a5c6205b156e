"""Filters or stages by the names that a configuration gives them."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.plugins import installed
from suitd.base.settings import Settings, blame, validate

Part = TypeVar("Part", bound=Settings)


class Catalogue(Generic[Part]):
    """`[filter.NAME]` tunes the filter of that name, or with `kind` defines a tuned copy of one. Stages likewise."""

    def __init__(self, noun: str, tables: Mapping[str, Mapping[str, Any]], find: Callable[[str], type[Part]]) -> None:
        self._noun, self._find = noun, find
        self._parts: dict[str, tuple[str, Part]] = {}
        for name, table in tables.items():
            kind = str(table.get("kind", name))
            with blame(f"{noun}.{name}.kind" if "kind" in table else f"{noun}.{name}"):
                part_class = find(kind)
            settings = {key: value for key, value in table.items() if key != "kind"}
            self._parts[name] = kind, validate(part_class, settings, f"{noun}.{name}")

    def __getitem__(self, name: str) -> Part:
        if name not in self._parts:
            kinds = installed(f"suitd.{self._noun}s")
            if name not in kinds:
                raise SuitdError(f'there is no {self._noun} "{name}"; {suggest(name, {**self._parts, **kinds})}')
            self._parts[name] = name, validate(self._find(name), {}, f"{self._noun}.{name}")
        return self._parts[name][1]

    def tables(self) -> dict[str, dict[str, Any]]:
        """All that were defined or asked for, with every setting."""
        return {
            name: {"kind": kind, **part.model_dump(mode="json", exclude_none=True)}
            for name, (kind, part) in self._parts.items()
        }
