"""Notice when Numba compiles, rather than loads from its cache."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class NotCachedError(Exception):
    """One of suitd's own kernels would have had to be compiled."""


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, react: Callable[[str], object]) -> None:
        self._react = react

    def on_start(self, compiling: Any) -> None:
        self._react(compiling.data["dispatcher"].py_func.__module__)

    def on_end(self, _: Any) -> None:
        pass


def _listening(react: Callable[[str], object]) -> AbstractContextManager[None]:
    context: AbstractContextManager[None] = event.install_listener("numba:compile", _CompileListener(react))
    return context


def on_first_compile(say: Callable[[], object]) -> AbstractContextManager[None]:
    pending = [say]
    return _listening(lambda _: pending and pending.pop()())


def cached_kernels_only() -> AbstractContextManager[None]:
    """Raises NotCachedError from the call that would compile, in any thread."""

    def refuse(module: str) -> None:
        if module.startswith("suitd."):
            raise NotCachedError

    return _listening(refuse)
