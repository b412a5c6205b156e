"""Move the state of unchanged subjects from one seating to the next, in a few block copies.

A checkpoint takes about a millisecond a subject, since it allows for other sensors and filters. Whoever is set up as
before needs none of that, and neighbours in one seating are mostly neighbours in the next.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from suitd.base.arrays import AnyArray, Ints
from suitd.engine.cohort import Cohort
from suitd.engine.seating import Seating


class _RowRun(NamedTuple):
    """Rows that are adjacent both before and after."""

    before: slice
    after: slice


class _Copy(NamedTuple):
    source: Any
    target: Any


class Handover:
    """Any thread may plan one, while `before` is in use. The named subjects must be set up alike in both seatings."""

    def __init__(self, before: Seating, after: Seating, unchanged: Iterable[str]) -> None:
        self.former_names: dict[str, str] = {}  # of changed subjects, by their new ones
        self.before, self.after, self.subjects = before, after, frozenset(unchanged)
        self._copies: list[_Copy] = []
        rows_by_cohorts: dict[tuple[Cohort, Cohort], list[tuple[int, int]]] = defaultdict(list)
        for name in self.subjects:
            (old, old_row), (new, new_row) = before.seats[name], after.seats[name]
            rows_by_cohorts[old, new].append((old_row, new_row))
        tracks = [self._plan_cohort(old, new, *np.array(rows).T) for (old, new), rows in rows_by_cohorts.items()]
        self._plan_intake(*np.concatenate([np.zeros((2, 0), int), *tracks], axis=1))
        # These two point into their own seating, so they are put back after the records around them are copied.
        self._devices_of_tracks = after.intake.tracks["device"].copy()
        self._parents = [cohort.joints["parent"].copy() for cohort in after.cohorts]
        # The first write to a page of memory takes far longer than the copy. NumPy lets other threads run meanwhile.
        for source, target in self._copies:
            np.copyto(np.asarray(target), source)

    def _plan_cohort(self, old: Cohort, new: Cohort, old_rows: Ints, new_rows: Ints) -> Ints:
        """Returns the tracks of those rows: before, and after."""
        runs, sources = _runs(old_rows, new_rows), _state_by_subject(old)
        for key, target in _state_by_subject(new).items():
            if key in sources:
                self._plan(sources[key], target, runs)
        worn = new.track_of[new_rows] >= 0
        old_tracks, new_tracks = old.track_of[old_rows][worn], new.track_of[new_rows][worn]
        self._plan(old.joints, new.joints, _runs(old_tracks, new_tracks))
        for old_fusion in old.fusions:
            for new_fusion in new.fusions:
                old_states, new_states = old_fusion.state_of[old_tracks], new_fusion.state_of[new_tracks]
                both = (old_states >= 0) & (new_states >= 0)
                self._plan(old_fusion.states, new_fusion.states, _runs(old_states[both], new_states[both]))
        return np.stack([old_tracks, new_tracks])

    def _plan_intake(self, old_tracks: Ints, new_tracks: Ints) -> None:
        old, new = self.before.intake, self.after.intake
        self._track_runs = _runs(old_tracks, new_tracks)
        self._plan(old.tracks, new.tracks, self._track_runs)
        self._plan(old.readouts, new.readouts, self._track_runs)
        self._new_devices, firsts = np.unique(new.tracks["device"][new_tracks], return_index=True)
        self._old_devices = old.tracks["device"][old_tracks[firsts]]
        self._plan(old.devices, new.devices, _runs(self._old_devices, self._new_devices))

    def _plan(self, source: AnyArray, target: AnyArray, runs: list[_RowRun]) -> None:
        for run in runs:
            copy = _Copy(source[run.before], target[run.after])
            if copy.source.flags.c_contiguous and copy.target.flags.c_contiguous:
                # NumPy would copy records field by field, and let go of the interpreter each time.
                copy = _Copy(*(rows.reshape(-1).view(np.uint8).data for rows in copy))
            self._copies.append(copy)

    def carry_out(self) -> None:
        """Between two ticks."""
        old, new = self.before.intake, self.after.intake
        for source, target in self._copies:
            target[:] = source
        new.tracks["device"] = self._devices_of_tracks
        for cohort, parents in zip(self.after.cohorts, self._parents, strict=True):
            cohort.joints["parent"] = parents
        # Queues and exchanges are large, and nearly empty.
        queued = new.tracks["waiting"].max(initial=1)
        for run in self._track_runs:
            _whole(new.queues)[:queued, run.after] = _whole(old.queues)[:queued, run.before]
        synced = old.exchanges["epoch"][self._old_devices] > 0
        _whole(new.exchanges)[self._new_devices[synced]] = _whole(old.exchanges)[self._old_devices[synced]]
        for cohort in self.after.cohorts:
            cohort.follow_handover()


def _state_by_subject(cohort: Cohort) -> dict[str, AnyArray]:
    """Found and not listed, so that an array which a stage gains cannot be forgotten here."""

    def arrays_of(owner: object) -> Iterator[tuple[str, AnyArray]]:
        for key, value in vars(owner).items():
            if isinstance(value, np.ndarray) and value.shape[:1] == (len(cohort.subjects),) and key[0] != "_":
                yield f"{type(owner).__name__}.{key}", value

    found = dict([*arrays_of(cohort.bodies), *arrays_of(cohort.bodies.links)])
    return found | cohort.memories | {"functional": cohort.functional}


def _runs(before: Ints, after: Ints) -> list[_RowRun]:
    order = np.argsort(after)
    before, after = before[order], after[order]
    breaks = np.flatnonzero((np.diff(before) != 1) | (np.diff(after) != 1)) + 1
    return [
        _RowRun(slice(old[0], old[-1] + 1), slice(new[0], new[-1] + 1))
        for old, new in zip(np.split(before, breaks), np.split(after, breaks), strict=True)
        if len(old)
    ]


def _whole(records: AnyArray) -> AnyArray:
    return records.view((np.void, records.itemsize))
