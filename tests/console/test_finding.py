"""Finding the sensors from the console, in Chromium."""

from playwright.sync_api import expect

from scripts.people.strangers import Strangers
from tests.support.people import LEGS
from tests.support.processes import eventually

HOSTILE = "<b>ada</b>"


def test_a_question_is_answered_and_the_proposal_accepted(serve, open_console):
    people = Strangers(1, [each for each in LEGS if "upper" not in each], seed=5)
    server, truth = serve({"subject": [{"name": HOSTILE, "height_m": 1.7}]}), people.sensors(0)
    people.start(server.sensors)
    try:
        eventually(lambda: len(server.api.unassigned()) == 5)
        page = open_console(server)
        page.get_by_role("tab", name="Set-up").click()
        page.get_by_role("button", name="Find", exact=True).click()
        expect(page.get_by_text("Hold the pose, then walk")).to_be_visible()
        expect(page.get_by_role("group", name="Body map")).to_be_hidden()
        people.walk()

        accept = page.get_by_role("button", name="Accept and calibrate")
        expect(page.get_by_text("sensors in doubt")).to_be_visible()
        expect(accept).to_be_disabled()
        page.get_by_label(f"Segment of {truth['left_foot'][-8:]}").select_option("left_foot")
        expect(page.get_by_text("1 of 5 sensors in doubt")).to_be_visible()
        page.get_by_role("button", name=f"Confirm {truth['pelvis'][-8:]}").click()
        expect(page.get_by_label("Name of person 1")).to_have_value(HOSTILE)
        accept.click()
        expect(page.get_by_text("5 sensors assigned")).to_be_visible()
        assert {each["segment"]: each["id"] for each in server.api.subject(HOSTILE)["sensors"]} == truth

        page.get_by_role("button", name="Done").click()
        expect(page.get_by_role("group", name="Body map")).to_be_visible()
    finally:
        people.stop()
