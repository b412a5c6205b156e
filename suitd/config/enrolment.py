"""Put a list of people into a draft of the set-up, each with a spot and a suit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from suitd.base.errors import SuitdError
from suitd.base.look_alikes import appearance, find_name
from suitd.base.names import suggest
from suitd.config.draft import Draft
from suitd.config.suits import KeptSuit
from suitd.config.tables import MAX_SUBJECTS
from suitd.files.roster import RosterPerson


@dataclass
class Enrolment:
    people: list[RosterPerson]  # as they come out, with the names and suits that they get
    updated: set[str] = field(default_factory=set)  # who were there already
    removed: list[str] = field(default_factory=list)


def enrol(
    draft: Draft, listed: list[RosterPerson], suits: Mapping[str, KeptSuit], *, replace_all: bool, hand_out: bool
) -> Enrolment:
    """Whoever has a `problem` is left out. `hand_out` gives the free suits, in order, to those who have none."""
    if len(listed) > MAX_SUBJECTS:
        raise SuitdError(f"it lists {len(listed)} people, and a server takes {MAX_SUBJECTS} at most; split the list")
    done = Enrolment([replace(each, notes=list(each.notes)) for each in listed])
    _check_rows(done.people, suits)
    if replace_all:
        staying = {draft.look_alike(each.name) for each in done.people}
        done.removed = [name for name in draft.names if name not in staying]
        for name in done.removed:
            draft.remove(name)
    for person in done.people:
        try:
            if not person.problem:
                _enter(draft, person, done)
        except SuitdError as error:
            person.problem = str(error)
    _dress(draft, [each for each in done.people if not each.problem], suits, hand_out)
    return done


def _check_rows(people: list[RosterPerson], suits: Mapping[str, KeptSuit]) -> None:
    by_name: dict[str, RosterPerson] = {}
    by_suit: dict[str, RosterPerson] = {}
    for person in (each for each in people if not each.problem):
        if (first := by_name.setdefault(appearance(person.name), person)) is not person:
            person.problem = f"row {first.row} has this name too; tell the two apart, as with an initial"
        elif person.suit is None:
            continue
        elif (suit := _suit_called(person.suit, suits)) is None:
            person.problem = f'there is no suit "{person.suit}"; {suggest(person.suit, suits)}'
        elif (first := by_suit.setdefault(suit, person)) is not person:
            person.notes.append(f'{first.name} gets "{suit}" first; hand it over later')
            person.suit = ""  # and so no other either
        else:
            person.suit = suit


def _suit_called(text: str, suits: Mapping[str, KeptSuit]) -> str | None:
    """In a column of suits, "7" will do for "Suit 07"."""
    if (name := find_name(text, suits)) or not (number := re.fullmatch(r"#?0*(\d+)(?:[.,]0+)?", text)):
        return name
    numbered = [each for each in suits if re.fullmatch(rf"\D*0*{number[1]}", each)]
    return numbered[0] if len(numbered) == 1 else None


def _enter(draft: Draft, person: RosterPerson, done: Enrolment) -> None:
    keys = {"height_m": person.height_m} | ({"shoe_length_m": person.shoe_length_m} if person.shoe_length_m else {})
    if known := draft.look_alike(person.name):
        draft.set_keys(known, keys)
        person.name = known
        done.updated.add(known)
    else:
        draft.add(person.name, keys)


def _dress(draft: Draft, people: list[RosterPerson], suits: Mapping[str, KeptSuit], hand_out: bool) -> None:
    for person in people:
        if person.suit:
            draft.dress(person.name, person.suit, suits[person.suit])
    in_use = set(map(draft.suit_of, draft.names))
    free = [
        name for name, suit in suits.items() if name not in in_use and draft.worn.keys().isdisjoint(suit.sensor_ids())
    ]
    for person in people:
        is_bare = not (draft.suit_of(person.name) or draft.has_sensors(person.name))
        if hand_out and person.suit is None and is_bare and free:
            draft.dress(person.name, free[0], suits[free.pop(0)])
        person.suit = draft.suit_of(person.name)
