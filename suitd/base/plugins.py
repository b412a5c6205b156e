"""Filters, stages, inputs and outputs, built-in or installed, found through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

from suitd.base.errors import SuitdError
from suitd.base.names import suggest

Base = TypeVar("Base")


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=group), key=lambda point: point.name)}


def load_plugin(group: str, name: str, base: type[Base]) -> type[Base]:
    points = installed(group)
    if name not in points:
        raise SuitdError(f'nothing named "{name}" is installed in {group}; {suggest(name, points)}')
    try:
        plugin = points[name].load()
    except Exception as error:
        raise SuitdError(f'"{name}" ({points[name].value}) fails to load: {error!r}; reinstall its package') from error
    if not (isinstance(plugin, type) and issubclass(plugin, base)):
        raise SuitdError(f'"{name}" ({points[name].value}) cannot be used; derive it from suitd.{base.__name__}')
    if missing := sorted(getattr(plugin, "__abstractmethods__", ())):
        raise SuitdError(f'"{name}" ({points[name].value}) is incomplete; give it the method {", ".join(missing)}')
    return plugin
