"""From the real-time loop to the event loop, with no wait and no unbounded queue."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    """When it is full, the oldest item gives way."""

    def __init__(self, size: int, on_mail: Callable[[], None]) -> None:
        """`on_mail` is called in the event loop, before that hears of any later command's result."""
        self._items: deque[Item] = deque(maxlen=size)
        self._on_mail = on_mail
        self._ring: Callable[[], object] = lambda: None

    def open(self) -> None:
        """In the event loop, before anything is put."""
        self._ring = partial(asyncio.get_running_loop().call_soon_threadsafe, self._on_mail)

    def put(self, item: Item) -> None:
        self._items.append(item)
        self._ring()

    def take(self) -> Item | None:
        return self._items.popleft() if self._items else None
