"""Change a running server's configuration, all or nothing, and with no gap for whoever is not concerned."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from suitd.base.errors import NotStoredError, SuitdError
from suitd.base.logs import configure_logs, log
from suitd.base.memory import release_free_memory
from suitd.base.settings import blame, blame_table, read_toml
from suitd.body.calibration import CalibrationError
from suitd.config.build import Config, build_config
from suitd.config.changes import Changes, changes_path, edited, read_changes, write_changes
from suitd.config.draft import Draft
from suitd.engine.engine import Engine
from suitd.engine.handover import Handover
from suitd.engine.seating import Seating
from suitd.runtime.pump import Pump
from suitd.server.api.gate import Gate
from suitd.server.calibration.calibrator import Calibrator
from suitd.server.health.monitor import Monitor
from suitd.server.transports import Transports
from suitd.server.warm_up import load_kernels

Result = TypeVar("Result")


class Reconfigurer:
    def __init__(
        self, config: Config, pump: Pump, transports: Transports, calibrator: Calibrator, monitor: Monitor, gate: Gate
    ) -> None:
        self.config, self._pump, self._transports = config, pump, transports
        self._calibrator, self._monitor, self._turn = calibrator, monitor, asyncio.Lock()
        self._gate = gate
        self.problem: str | None = None
        """Why the last reload was refused."""
        self.followers: list[Callable[[Config], Awaitable[None]]] = []
        """Each is awaited once a new configuration is in use, and before the next change."""
        calibrator.swap_sensors = self._swap_sensors

    async def _swap_sensors(self, subject: str, pairs: Sequence[tuple[str, str]]) -> None:
        def edit(config: Config) -> Changes:
            wearer = next((each for each in config.subjects if each.name == subject), None)
            if wearer is None or not wearer.suit.sensor_ids.keys() >= {segment for pair in pairs for segment in pair}:
                raise CalibrationError("the set-up has changed since the verdict; calibrate again instead")
            sensors: dict[str, int | None] = {}
            for left, right in pairs:
                # What the file states stays with the segment, and would then be said of the wrong sensor.
                if wearer.quirks[left] != wearer.quirks[right]:
                    raise CalibrationError(
                        f"{left} and {right} have axes or latencies of their own; swap them in the configuration file"
                    )
                sensors[left], sensors[right] = wearer.suit.sensor_ids[right], wearer.suit.sensor_ids[left]
            return edited(config.changes, subject, sensors=sensors)

        await self.change(edit)

    async def change(self, edit: Callable[[Config], Changes]) -> None:
        """`edit` gives all changes as they are to be. A caller who hangs up does not stop it halfway."""

        def replace_changes(draft: Draft) -> None:
            draft.changes = edit(draft.config)

        await self.redraft(replace_changes)

    async def redraft(self, edit: Callable[[Draft], Result]) -> Result:
        """The same for an edit of a draft, whose result it returns."""
        return await asyncio.shield(self._redraft(edit))

    async def _redraft(self, edit: Callable[[Draft], Result]) -> Result:
        async with self._turn:
            old = self.config
            result = edit(draft := Draft(old))
            new = await asyncio.to_thread(build_config, old.source, old.path, draft.changes, running=old)
            if handover := await self._prepare(new):
                handover.former_names = draft.former_names
            try:
                await asyncio.to_thread(write_changes, changes_path(new.state_dir), draft.changes)
            except OSError as error:
                raise NotStoredError(error) from None
            await self._adopt(new, handover, draft)
            return result

    async def reload(self) -> None:
        """Read the file again. Raises SuitdError, and then the old configuration is still in use."""
        await asyncio.shield(self._reload())

    async def _reload(self) -> None:
        async with self._turn:
            old = self.config
            try:
                new = await asyncio.to_thread(_read_again, old)
                with blame(old.path):
                    _refuse_what_needs_a_restart(old, new)
                    with blame_table("http"):
                        gate = await asyncio.to_thread(Gate, new.http)
                    handover = await self._prepare(new)
                    await self._transports.match(new)
                    self._gate.become(gate)
            except Exception as error:  # a plug-in's too: nothing that is wrong with the new one may end the old
                self.problem = str(error) if isinstance(error, SuitdError) else repr(error)
                log.error("the configuration was not reloaded, and the old one stays", cause=self.problem)
                raise SuitdError(self.problem) from error
            self.problem = None
            if (new.server.log_level, new.server.log_format) != (old.server.log_level, old.server.log_format):
                configure_logs(new.server.log_level, as_json=new.server.log_format == "json")
            await self._adopt(new, handover)
            log.info("reloaded", subjects=len(new.subjects))

    async def _prepare(self, new: Config) -> Handover | None:
        """The slow part, which leaves the running server alone."""
        old, before = self.config, self._pump.core.view.seating
        changed = _changed_subjects(old, new)
        await load_kernels(new, [each for each in new.subjects if each.name in changed], old)
        names = [each.name for each in new.subjects]
        if names == list(before.subjects) and not changed and new.server.workers == old.server.workers:
            return None
        unchanged = set(names).difference(changed)
        return await asyncio.to_thread(lambda: Handover(before, Seating(new.subjects, new.server.workers), unchanged))

    async def _adopt(self, new: Config, handover: Handover | None, draft: Draft | None = None) -> None:
        pump, core, tell_transports = self._pump, self._pump.core, self._transports.expect(new)
        changed = {name: new.settings_of(name) for name in _changed_subjects(self.config, new)}

        def between_two_ticks(engine: Engine) -> None:
            engine.reorder_s, engine.stale_after_s = new.server.reorder_s, new.server.stale_after_s
            pump.rate_hz = new.server.rate_hz
            if handover:
                core.tape.cut(changed)
            tell_transports()

        await (core.reseat(handover, between_two_ticks) if handover else core.call(between_two_ticks))
        self.config = new
        if handover:
            if draft:
                self._calibrator.keeper.carry_over(draft.former_names, draft.newly_dressed & changed.keys())
            self._calibrator.follow(list(changed))
            self._monitor.start_over()
            await core.call(lambda _: None)  # by when stored calibrations are in use
        for follow in self.followers:
            await follow(new)
        asyncio.get_running_loop().run_in_executor(None, release_free_memory)


def _read_again(old: Config) -> Config:
    with blame(stored := changes_path(old.state_dir)):
        changes = read_changes(stored)
    simulated = {name: change for name, change in old.changes.items() if change.simulated}
    return build_config(read_toml(old.path), old.path, changes | simulated)


def _changed_subjects(old: Config, new: Config) -> list[str]:
    before = {each.name: each for each in old.subjects}

    def differs(name: str, skeleton_source: object) -> bool:
        return old.settings_of(name) != new.settings_of(name) or before[name].suit.skeleton.source != skeleton_source

    return [s.name for s in new.subjects if s.name not in before or differs(s.name, s.suit.skeleton.source)]


def _refuse_what_needs_a_restart(old: Config, new: Config) -> None:
    fixed = {
        "server.state_dir": (old.state_dir, new.state_dir),
        "http.listen": (old.http.listen, new.http.listen),
        "http.tls_cert_file": (bool(old.http.tls_cert_file), bool(new.http.tls_cert_file)),
    }
    for key, (before, after) in fixed.items():
        if before != after:
            raise SuitdError(f"{key}: this cannot change while the server runs; restart it")
