"""Several edits to a running set-up, which then apply as one change or not at all."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.look_alikes import appearance, new_name, usable_name
from suitd.base.sensor_id import format_sensor_id
from suitd.body.measures import misfit
from suitd.body.skeleton_file import built_in_names, built_in_skeleton
from suitd.config.build import Config
from suitd.config.changes import SubjectChange, Table, edited
from suitd.config.places import Spot, free_spots
from suitd.config.suits import KeptSuit
from suitd.engine.description import SensorTable


class Worn(NamedTuple):
    subject: str
    segment: str


class Draft:
    """Each edit sees those before it, and raises SuitdError if it cannot be made."""

    def __init__(self, config: Config) -> None:
        self.config, self.changes = config, dict(config.changes)
        self.former_names: dict[str, str] = {}  # by the new ones
        self.newly_dressed: set[str] = set()  # whose earlier calibrations say nothing of the straps now
        self.worn = {i: Worn(each.name, s) for each in config.subjects for s, i in each.suit.sensor_ids.items()}
        self._sensors = {each.name: dict(each.suit.sensor_ids) for each in config.subjects}
        self._keys = {each["name"]: each for each in config.effective["subject"]}
        self._in_file = {each["name"]: each for each in config.source.get("subject", ())}
        self._appearances = {appearance(name): name for name in self._sensors}
        self._spots: Iterator[Spot] | None = None

    @property
    def names(self) -> list[str]:
        return list(self._sensors)

    def look_alike(self, name: str) -> str | None:
        return name if name in self._sensors else self._appearances.get(appearance(name))

    def suit_of(self, name: str) -> str | None:
        return self.changes[name].suit if name in self.changes else None

    def has_sensors(self, name: str) -> bool:
        return bool(self._sensors[name])

    def _amend(self, name: str, **fields: Any) -> None:
        self.changes[name] = self.changes.get(name, SubjectChange()).model_copy(update=fields)

    def add(self, name: str, keys: Table, *, simulated: bool = False) -> str:
        """Returns the tidied name. With no `start_m`, the subject is placed apart from the others."""
        name = new_name(name, filter(None, [self.look_alike(usable_name(name))]), "subject")
        before = self.changes.pop(name, SubjectChange())
        self.changes[name] = SubjectChange(added=True, removed=before.removed, simulated=simulated)
        if "start_m" not in keys:
            self._spots = self._spots or free_spots(each["start_m"] for each in self._keys.values())
            keys = keys | {"start_m": list(next(self._spots))}
        self._sensors[name], self._keys[name], self._appearances[appearance(name)] = {}, {}, name
        self.set_keys(name, keys)
        return name

    def set_keys(self, name: str, keys: Table) -> None:
        """None goes back to the default."""
        merged = self._keys[name] = self._keys[name] | keys
        measured = keys.keys() & {"height_m", "shoe_length_m", "lengths_m"} and merged.get("height_m")
        if measured and self._is_human(merged.get("skeleton") or "human"):
            cause = misfit(merged["height_m"], merged.get("shoe_length_m"), merged.get("lengths_m") or {})
            if cause:
                raise SuitdError(cause)
        self.changes = edited(self.changes, name, keys)

    def _is_human(self, skeleton: str) -> bool:
        known = built_in_skeleton(skeleton) if skeleton in built_in_names() else self.config.skeletons.get(skeleton)
        return known is not None and known.is_human

    def spread_out(self) -> None:
        for name, spot in zip(self.names, free_spots([]), strict=False):
            self.set_keys(name, {"start_m": list(spot)})

    def remove(self, name: str) -> None:
        for sensor_id in self._sensors.pop(name).values():
            del self.worn[sensor_id]
        del self._keys[name]
        self._appearances.pop(appearance(name), None)
        self.changes.pop(name, None)
        if name in self._in_file:
            self.changes[name] = SubjectChange(removed=True)

    def rename(self, old: str, new: str) -> str:
        """Returns the tidied name. The subject keeps its place in the order, by which some outputs count ports."""
        if (new := new_name(new, (each for each in self.names if each != old), "subject")) == old:
            return new
        if any(old in (each.wanted() or ()) for each in self.config.outputs):
            raise ConflictError(f'an output of the configuration names "{old}"; rename it there, and reload')
        change, in_file = self.changes.setdefault(old, SubjectChange()), self._file_name(old)
        hides_the_files = new in self._in_file and in_file != new
        change = change.model_copy(update={"was": None if in_file == new else in_file, "removed": hides_the_files})
        self.changes.pop(new, None)
        self.changes = _with_key_renamed(self.changes | {old: change}, old, new)
        if old in self._in_file:
            self.changes[old] = SubjectChange(removed=True)
        self._sensors = _with_key_renamed(self._sensors, old, new)
        self._keys[new] = self._keys.pop(old)
        self._appearances = {appearance(name): name for name in self._sensors}
        self.worn |= {sensor_id: Worn(new, segment) for segment, sensor_id in self._sensors[new].items()}
        self.former_names[new] = self.former_names.pop(old, old)
        return new

    def _file_name(self, name: str) -> str | None:
        """Under which the configuration file has this subject."""
        change = self.changes.get(name, SubjectChange())
        return change.was or (name if name in self._in_file and not change.removed else None)

    def assign(self, name: str, segment: str, sensor_id: int, *, move: bool = False) -> None:
        if (before := self.worn.get(sensor_id)) and before != (name, segment):
            if not move:
                place = f'{before.segment} of "{before.subject}"'
                raise ConflictError(f"{format_sensor_id(sensor_id)} is on {place}; unassign it, or move it")
            self.unassign(*before)
        self.unassign(name, segment)
        self._sensors[name][segment], self.worn[sensor_id] = sensor_id, Worn(name, segment)
        self._amend(name, sensors=self.changes[name].sensors | {segment: sensor_id})

    def unassign(self, name: str, segment: str) -> None:
        self.worn.pop(self._sensors[name].pop(segment, -1), None)
        self._amend(name, sensors=self.changes.get(name, SubjectChange()).sensors | {segment: None})

    def note_suit(self, name: str, suit_name: str | None) -> None:
        """What the subject wears is that suit, or none."""
        self._amend(name, suit=suit_name)

    def undress(self, name: str) -> None:
        for segment in list(self._sensors[name]):
            self.unassign(name, segment)
        self._amend(name, suit=None, stated={})

    def dress(self, name: str, suit_name: str, suit: KeptSuit) -> None:
        """In place of all that the subject wears. Whoever has the suit, or any of its sensors, gives that up."""
        placed = {segment: sensor.id for segment, sensor in suit.sensors.items()}
        if self.suit_of(name) == suit_name and self._sensors[name] == placed:
            return
        for wearer in [name, *(each for each in self._sensors if self.suit_of(each) == suit_name)]:
            self.undress(wearer)
        for sensor_id in self.worn.keys() & set(suit.unplaced):
            self.unassign(*self.worn[sensor_id])
        for segment, sensor_id in placed.items():
            self.assign(name, segment, sensor_id, move=True)
        self._amend(name, suit=suit_name, stated=self._stated(name, suit))
        self.newly_dressed.add(name)

    def _stated(self, name: str, suit: KeptSuit) -> dict[str, Table]:
        """Axes and the like belong to the sensors, and go with them. Back in their place, the file states them."""
        in_file = self._in_file.get(self._file_name(name), {}).get("sensors", {})
        own = KeptSuit.model_validate({"sensors": in_file}).sensors
        stated = {}
        for segment, sensor in suit.sensors.items():
            keys = _keys_of(sensor)
            if segment not in own and not keys:
                continue
            if segment not in own or own[segment].id != sensor.id:
                stated[segment] = keys
        return stated


def _keys_of(sensor: SensorTable) -> Table:
    return sensor.model_dump(mode="json", exclude_none=True, exclude={"id"})


def _with_key_renamed(table: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if key == old else key: value for key, value in table.items()}
