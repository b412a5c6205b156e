"""The open inputs and outputs, kept as the configuration has them."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from suitd.base.logs import log
from suitd.base.settings import Settings, blame_table
from suitd.config.build import Config
from suitd.inputs.transport import Input, InputSettings
from suitd.outputs.route import Route, open_route
from suitd.outputs.transport import OutputSettings
from suitd.runtime.pump import Pump

Opened = TypeVar("Opened", Input, Route)


class Transports:
    def __init__(self) -> None:
        # Those in use, in the configuration's order; and all that are open.
        self.inputs: list[Input] = []
        self._outputs: list[Route] = []
        self._inputs: dict[Input, InputSettings] = {}
        self._routes: dict[Route, OutputSettings] = {}
        self._config: Config | None = None
        self._pump: Pump | None = None

    def routes(self) -> list[Route]:
        """The configuration's, and then the WebSocket clients', which come and go by themselves."""
        return self._outputs + self._clients()

    def _clients(self) -> list[Route]:
        return [route for route in self._pump.relay.routes if route not in self._routes] if self._pump else []

    async def connect(self, pump: Pump) -> None:
        self._pump = pump
        await self._hand_over()

    async def _hand_over(self) -> None:
        """Returns when the real-time loop has let go of all others."""
        if (pump := self._pump) is None:
            return
        inputs, real_time = tuple(self.inputs), tuple(route for route in self._outputs if route.output.real_time)
        pump.relay.routes[:] = [route for route in self.routes() if not route.output.real_time]

        def use() -> None:
            pump.inputs, pump.routes = inputs, real_time

        await pump.core.commands.call(use)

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
        """Whatever can fail comes first, unless it needs the port or the device of an input that is to go."""
        kept = _pair(self._inputs, config.inputs)
        leaving = [settings for source, settings in self._inputs.items() if source not in kept]
        await self._open_inputs(config, beside=leaving)
        await self._open_outputs(config)
        await self._keep_only(config.inputs, config.outputs)
        if leaving:
            await self._open_inputs(config, beside=[])
            await self._keep_only(config.inputs, config.outputs)

    async def _open_inputs(self, config: Config, beside: list[InputSettings]) -> None:
        pairs = zip(config.inputs, _pair(self._inputs, config.inputs), strict=True)
        for number, (settings, source) in enumerate(pairs, 1):
            with blame_table(f"input[{number}]"):
                if source is None and any(map(settings.excludes, beside)):
                    await asyncio.to_thread(settings.check)
                elif source is None:  # in a thread, since it may look a name up
                    self._inputs[await asyncio.to_thread(settings.open, config.sensor_ids)] = settings

    async def _open_outputs(self, config: Config) -> None:
        pairs = zip(config.outputs, _pair(self._routes, config.outputs), strict=True)
        for number, (settings, route) in enumerate(pairs, 1):
            if route is None:
                with blame_table(f"output[{number}]"):
                    self._routes[await open_route(settings, [each.name for each in config.subjects])] = settings

    async def _keep_only(self, inputs: Sequence[InputSettings], outputs: Sequence[OutputSettings]) -> None:
        """Put those of them that are open to use, and close the others."""
        self.inputs = list(filter(None, _pair(self._inputs, inputs)))
        self._outputs = list(filter(None, _pair(self._routes, outputs)))
        await self._hand_over()
        for source in [each for each in self._inputs if each not in self.inputs]:
            del self._inputs[source]
            source.close()
        for route in [each for each in self._routes if each not in self._outputs]:
            del self._routes[route]
            await route.output.close()

    def expect(self, config: Config) -> Callable[[], None]:
        """Tell them who and what is assigned now. Returns the command that tells those of the real-time loop."""
        self._config, names, sensor_ids = config, [subject.name for subject in config.subjects], config.sensor_ids
        inputs, routes = self.inputs, self.routes()
        for route in routes:
            if not route.output.real_time:
                route.expect(names)

        def tell() -> None:
            for source in inputs:
                source.expect(sensor_ids)
            for route in routes:
                if route.output.real_time:
                    route.expect(names)

        return tell

    async def close(self) -> None:
        await self._keep_only([], [])


def _pair(open_ones: Mapping[Opened, Settings], wanted: Sequence[Settings]) -> list[Opened | None]:
    """For each that is wanted, an open one with equal settings, or None."""
    left = dict(open_ones)
    pairs = []
    for settings in wanted:
        pairs.append(found := next((each for each, its in left.items() if its == settings), None))
        if found:
            del left[found]
    return pairs
