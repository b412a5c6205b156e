"""The open inputs and outputs, kept as the configuration has them."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import TypeVar

from suitd.base.logs import log
from suitd.base.settings import Settings, blame_table
from suitd.inputs.transport import Input, InputSettings
from suitd.outputs.route import Route, open_route
from suitd.outputs.transport import OutputSettings
from suitd.server.config import Config

Opened = TypeVar("Opened", Input, Route)


class Transports:
    def __init__(self) -> None:
        self.inputs: list[Input] = []
        self.routes: list[Route] = []
        """The configuration's, and then the WebSocket clients', which come and go by themselves."""
        self._inputs: dict[Input, InputSettings] = {}
        self._routes: dict[Route, OutputSettings] = {}
        self._config: Config | None = None

    async def match(self, config: Config) -> None:
        """Those whose settings are the same stay open. Raises SuitdError, having put the old ones back."""
        try:
            await self._match(config)
        except Exception:
            if self._config:
                try:
                    await self._match(self._config)
                except Exception as error:
                    log.error("an input or output could not be opened again", cause=str(error))
            raise
        self._config = config

    async def _match(self, config: Config) -> None:
        kept_inputs, kept_routes = _pair(self._inputs, config.inputs), _pair(self._routes, config.outputs)
        await self._close_all_but(kept_inputs, kept_routes)  # first, for a new one may want the same port
        for number, (settings, source) in enumerate(zip(config.inputs, kept_inputs, strict=True)):
            if source is None:
                with blame_table(f"input[{number + 1}]"):
                    source = await asyncio.to_thread(settings.open, config.sensor_ids)  # it may look a name up
                self._inputs[source] = settings
            _put(self.inputs, number, source)
        for number, (output, route) in enumerate(zip(config.outputs, kept_routes, strict=True)):
            if route is None:
                with blame_table(f"output[{number + 1}]"):
                    route = await open_route(output, [subject.name for subject in config.subjects])
                self._routes[route] = output
            _put(self.routes, number, route)

    async def _close_all_but(self, inputs: list[Input | None], routes: list[Route | None]) -> None:
        for source in [each for each in self._inputs if each not in inputs]:
            del self._inputs[source]
            self.inputs.remove(source)
            source.close()
        for route in [each for each in self._routes if each not in routes]:
            del self._routes[route]
            self.routes.remove(route)
            await route.output.close()

    def expect(self, config: Config) -> None:
        """Tell them who and what is assigned now."""
        self._config, names, sensor_ids = config, [subject.name for subject in config.subjects], config.sensor_ids
        for source in self.inputs:
            source.expect(sensor_ids)
        for route in self.routes:
            route.expect(names)

    async def close(self) -> None:
        await self._close_all_but([], [])


def _pair(open_ones: Mapping[Opened, Settings], wanted: Sequence[Settings]) -> list[Opened | None]:
    """For each that is wanted, an open one with equal settings, or None."""
    left = dict(open_ones)
    pairs = []
    for settings in wanted:
        pairs.append(found := next((each for each, its in left.items() if its == settings), None))
        if found:
            del left[found]
    return pairs


def _put(items: list[Opened], place: int, item: Opened) -> None:
    if item in items:
        items.remove(item)
    items.insert(place, item)
