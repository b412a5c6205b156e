"""The HTTP routes for everybody at once: the list of people, its import, and their places. See docs/setup.md."""

import asyncio

from aiohttp import web
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.settings import Settings, validate
from suitd.body.measures import read_height, read_shoe
from suitd.config.draft import Draft
from suitd.config.enrolment import Enrolment, enrol
from suitd.files.roster import MAX_ROSTER_BYTES, read_roster
from suitd.server.api.operation import Operation
from suitd.server.api.services import Ready
from suitd.server.api.site import ROSTER_PATH

_PROBLEMS_NAMED = 10


class ImportQuery(Settings):
    dry_run: bool = False
    replace: bool = False
    hand_out: bool = False
    skip_problems: bool = False


class MeasuresQuery(Settings):
    height: str = ""
    shoe: str = ""


class PersonJson(TypedDict):
    name: str
    height_m: float | None
    shoe_length_m: float | None
    suit: str | None


class RosterJson(TypedDict):
    people: list[PersonJson]


class ImportedPersonJson(PersonJson):
    row: int
    known: bool
    notes: list[str]
    problem: str | None


class ImportJson(TypedDict):
    people: list[ImportedPersonJson]
    removed: list[str]
    notes: list[str]


class MeasuresJson(TypedDict):
    height_m: float | None
    shoe_length_m: float | None
    notes: list[str]
    problem: str | None


class RosterRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready, self._reading = ready, asyncio.Lock()
        self.routes = [
            Operation("GET", ROSTER_PATH, self._list, "Everybody's measurements and suit"),
            Operation(
                "POST",
                ROSTER_PATH,
                self._import,
                "Add the people of a spreadsheet",
                body="application/octet-stream",
                query=ImportQuery,
            ),
            Operation("POST", f"{ROSTER_PATH}/spread", self._spread, "Give everybody a starting spot of their own"),
            Operation(
                "GET",
                "/api/v1/measures",
                self._measures,
                "A height and a shoe as typed, in metres",
                query=MeasuresQuery,
            ),
        ]

    async def _list(self, request: web.Request) -> RosterJson:
        services = self._ready()
        suits = {wearer: suit for suit, wearer in services.wardrobe.wearers().items()}
        return {
            "people": [
                {
                    "name": each["name"],
                    "height_m": each.get("height_m"),
                    "shoe_length_m": each.get("shoe_length_m"),
                    "suit": suits.get(each["name"]),
                }
                for each in services.reconfigurer.config.effective["subject"]
            ]
        }

    async def _import(self, request: web.Request) -> ImportJson:
        services, query = self._ready(), validate(ImportQuery, dict(request.query))
        data = await request.clone(client_max_size=MAX_ROSTER_BYTES).read()
        async with self._reading:
            roster = await asyncio.to_thread(read_roster, data)

        def edit(draft: Draft) -> Enrolment:
            done = enrol(
                draft, roster.people, services.wardrobe.suits, replace_all=query.replace, hand_out=query.hand_out
            )
            if not (query.dry_run or query.skip_problems):
                _refuse_problems(done)
            return done

        reconfigurer = services.reconfigurer
        done = edit(Draft(reconfigurer.config)) if query.dry_run else await reconfigurer.redraft(edit)
        people: list[ImportedPersonJson] = [
            {
                "row": each.row,
                "name": each.name,
                "known": each.name in done.updated,
                "height_m": each.height_m,
                "shoe_length_m": each.shoe_length_m,
                "suit": each.suit,
                "notes": each.notes,
                "problem": each.problem,
            }
            for each in done.people
        ]
        return {"people": people, "removed": done.removed, "notes": roster.notes}

    async def _spread(self, request: web.Request) -> RosterJson:
        await self._ready().reconfigurer.redraft(Draft.spread_out)
        return await self._list(request)

    async def _measures(self, request: web.Request) -> MeasuresJson:
        """It is asked while somebody types, so what cannot be read yet is no failure."""
        query = validate(MeasuresQuery, dict(request.query))
        answer = MeasuresJson(height_m=None, shoe_length_m=None, notes=[], problem=None)
        try:
            if query.height.strip():
                answer["height_m"], note = read_height(query.height, "cm")
                answer["notes"] += filter(None, [note])
            if query.shoe.strip():
                answer["shoe_length_m"], note = read_shoe(query.shoe, answer["height_m"], "cm")
                answer["notes"] += filter(None, [note])
        except SuitdError as error:
            answer["problem"] = str(error)
        return answer


def _refuse_problems(done: Enrolment) -> None:
    if lines := [f"row {each.row}: {each.problem}" for each in done.people if each.problem]:
        last = f"nobody was added, since {len(lines)} of {len(done.people)} rows cannot be used; mend or skip them"
        raise SuitdError("\n".join([*lines[:_PROBLEMS_NAMED], last]))
