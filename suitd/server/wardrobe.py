"""A running server's suits: who wears which, and what becomes of a suit when its wearer's sensors change."""

import asyncio
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from suitd.base.errors import ConflictError, NotStoredError, SuitdError, UnreadableError
from suitd.base.everyday_words import short_id
from suitd.base.logs import log
from suitd.base.look_alikes import find_name, new_name
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.config.build import Config
from suitd.config.changes import Table, overlay
from suitd.config.draft import Draft
from suitd.config.suits import KeptSuit, read_suits, suits_path, write_suits
from suitd.server.reconfigurer import Reconfigurer

_LEAST_ON_A_HUB = 3  # a tracker with one extension is no suit


class Wardrobe:
    """Its methods raise SuitdError. Those that change something go on if their caller is cancelled."""

    def __init__(self, reconfigurer: Reconfigurer) -> None:
        self._reconfigurer, self._path = reconfigurer, suits_path(reconfigurer.config.state_dir)
        self._turn, self._writing = asyncio.Lock(), asyncio.Lock()
        self.problem: str | None = None
        self._suits: dict[str, KeptSuit] = {}
        try:
            self._suits = _as_worn(read_suits(self._path), reconfigurer.config, None)
        except UnreadableError:
            raise
        except (SuitdError, OSError) as error:
            self.problem = str(error)
            log.error("the stored suits cannot be used", cause=self.problem)
        self._followed = reconfigurer.config
        reconfigurer.followers.append(self._follow)

    @property
    def suits(self) -> dict[str, KeptSuit]:
        """In the order of their names, with "Suit 2" before "Suit 10"."""
        return dict(sorted(self._suits.items(), key=lambda item: _counting_order(item[0])))

    def wearers(self) -> dict[str, str]:
        """By suit."""
        return {suit: name for suit, name in _wearers(self._reconfigurer.config).items() if suit in self._suits}

    def proposals(self, sensor_ids: Iterable[int]) -> dict[str, list[int]]:
        """Each hub or bus among these sensors that is in no suit yet, by a name for it."""
        kept = {each >> CHANNEL_BITS for suit in self._suits.values() for each in suit.sensor_ids()}
        by_device = defaultdict(list)
        for sensor_id in sorted(set(sensor_ids)):
            by_device[sensor_id >> CHANNEL_BITS].append(sensor_id)
        found: dict[str, list[int]] = {}
        for device, ids in by_device.items():
            if device not in kept and len(ids) >= _LEAST_ON_A_HUB:
                names = (f"Hub {spelled(device << CHANNEL_BITS)}" for spelled in (short_id, format_sensor_id))
                found[next((each for each in names if each not in found | self._suits), f"Hub {device:x}")] = ids
        return found

    async def keep(self, name: str | None, suit: KeptSuit) -> str:
        """Returns its name, which by default counts up."""
        async with self._turn:
            name = self._checked(name, suit, self._suits)
            await asyncio.shield(self._store(self._suits | {name: suit}))
        return name

    async def keep_worn(self, names_by_subject: dict[str, str | None]) -> list[str]:
        """What each of these subjects wears becomes a suit."""
        async with self._turn:
            sensors, suits = _sensor_tables(self._reconfigurer.config), dict(self._suits)
            marks: dict[str, str | None] = {}
            for subject, wanted in names_by_subject.items():
                if not (suit := _as_suit(sensors.get(subject, {}))).sensors:
                    raise ConflictError(f'"{subject}" wears no sensor; assign some first')
                name = marks[subject] = self._checked(wanted, suit, suits)
                suits[name] = suit
            await asyncio.shield(self._store(suits, marks))
        return list(map(str, marks.values()))

    async def rename(self, old: str, new: str) -> str:
        async with self._turn:
            new = new_name(new, self._suits.keys() - {old}, "suit")
            marks: dict[str, str | None] = {name: new for suit, name in self.wearers().items() if suit == old}
            suits = {new if name == old else name: suit for name, suit in self._suits.items()}
            await asyncio.shield(self._store(suits, marks))
        return new

    async def forget(self, name: str) -> None:
        """Its wearer keeps the sensors."""
        async with self._turn:
            marks: dict[str, str | None] = {wearer: None for suit, wearer in self.wearers().items() if suit == name}
            await asyncio.shield(self._store({key: suit for key, suit in self._suits.items() if key != name}, marks))

    def _checked(self, name: str | None, suit: KeptSuit, others: dict[str, KeptSuit]) -> str:
        ids = suit.sensor_ids()
        if not ids or len(set(ids)) < len(ids):
            raise SuitdError("a suit needs a sensor, and has each one once; list them so")
        for other_name, other in others.items():
            if shared := set(ids) & set(other.sensor_ids()):
                raise ConflictError(f'{format_sensor_id(min(shared))} is in "{other_name}"; forget that suit first')
        if name is not None:
            return new_name(name, others, "suit")
        numbered = (f"Suit {number}" for number in itertools.count(len(others) + 1))
        return next(each for each in numbered if not find_name(each, others))

    async def _store(self, suits: dict[str, KeptSuit], marks: dict[str, str | None] | None = None) -> None:
        """`marks` says, by subject, which suit they then wear."""
        before, self._suits = self._suits, suits
        try:
            await self._write()
        except OSError as error:
            self._suits = before
            raise NotStoredError(error) from None
        if marks:
            await self._reconfigurer.redraft(partial(_note_suits, marks))

    async def _write(self) -> None:
        async with self._writing:
            await asyncio.to_thread(write_suits, self._path, self._suits)
        self.problem = None

    async def _follow(self, config: Config) -> None:
        before, self._followed = self._followed, config
        if (suits := _as_worn(self._suits, config, before)) != self._suits:
            self._suits = suits
            try:
                await self._write()
            except OSError as error:
                self.problem = f"{self._path} cannot be written ({error.strerror}); see to server.state_dir"


def _note_suits(marks: dict[str, str | None], draft: Draft) -> None:
    for subject in marks.keys() & set(draft.names):
        draft.note_suit(subject, marks[subject])


def _counting_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())]


def _wearers(config: Config) -> dict[str, str]:
    changes = ((each.name, config.changes.get(each.name)) for each in config.subjects)
    return {change.suit: name for name, change in changes if change and change.suit}


def _sensor_tables(config: Config) -> dict[str, Table]:
    """By subject, as the file and the live changes state them, before anything else is laid over that."""
    subjects, _ = overlay(config.source.get("subject", []), config.changes)
    return {each["name"]: each.get("sensors", {}) for each in subjects}


def _as_suit(sensors: Table) -> KeptSuit:
    return KeptSuit.model_validate({"sensors": sensors})


def _as_worn(suits: dict[str, KeptSuit], config: Config, before: Config | None) -> dict[str, KeptSuit]:
    """A suit takes in what its wearer is given: a spare replaces its sensor, and an unplaced one gets its segment."""
    earlier, changed = _wearers(before) if before else {}, dict[str, str]()
    for name, wearer in _wearers(config).items():
        same = before and earlier.get(name) == wearer and before.settings_of(wearer) == config.settings_of(wearer)
        if name in suits and not same:
            changed[name] = wearer
    if not changed:
        return suits
    sensors = _sensor_tables(config)
    worn = {name: _as_suit(sensors[wearer]) for name, wearer in changed.items()}
    in_use = {sensor_id for suit in worn.values() for sensor_id in suit.sensor_ids()}
    followed = {name: suit.without(in_use) for name, suit in suits.items()}
    for name, suit in worn.items():
        followed[name] = followed[name].model_copy(update={"sensors": followed[name].sensors | suit.sensors})
    return followed
