"""Tell the user that a wait is the compiler's."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Callable[[], object]) -> None:
        self._pending = [say]

    def on_start(self, _: Any) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: Any) -> None:
        pass


def on_first_compile(say: Callable[[], object]) -> AbstractContextManager[None]:
    context: AbstractContextManager[None] = event.install_listener("numba:compile", _Listener(say))
    return context
