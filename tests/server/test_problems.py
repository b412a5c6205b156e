from suitd.server.health.problems import problems

WELL = {"state": "live", "silent_s": 0, "battery_pct": 90, "loss_pct": 0, "rssi_dbm": -50, "rate_hz": 100}
WELL |= dict.fromkeys(("clipped", "disturbed", "on_board"), False) | {"calibrated": True, "confidence_rad": 0.03}


def status_of(*suits, **server):
    subjects = [
        {"name": f"s{n}", "calibrated": True, "calibration": {"step": None, "error": None}, "warnings": []}
        | {"sensors": [WELL | {"segment": segment, "id": "x"} | keys for segment, keys in suit.items()]}
        for n, suit in enumerate(suits)
    ]
    return {"inputs": [], "outputs": [], "recording": None, "faults": {}, "load": 0.1, "subjects": subjects} | server


def test_the_worst_come_first_each_with_something_to_do():
    suit = {
        "a": {"disturbed": True},
        "b": {"battery_pct": 18},
        "c": {},
        "d": {"state": "silent", "silent_s": 9, "battery_pct": 1},
        "e": {"loss_pct": 30},
        "f": {"clipped": True, "rssi_dbm": -88, "rate_hz": 50},
    }
    broker = {"kind": "mqtt", "target": "lab:1883", "problem": "not connected"}
    found = problems(status_of(suit, outputs=[broker]))
    assert [(each["kind"], each["segment"]) for each in found] == [
        ("silent", "d"),
        ("loss", "e"),
        ("output", None),
        ("battery", "b"),
        ("signal", "f"),
        ("clipped", "f"),
        ("rate", "f"),
        ("disturbed", "a"),
    ]
    assert all(each["message"].endswith(".") and each["advice"].endswith(".") for each in found)


def test_a_suit_that_is_off_is_one_problem_and_a_sound_one_none():
    off = {segment: {"state": "silent", "silent_s": 5} for segment in "abc"}
    assert [(each["subject"], each["kind"]) for each in problems(status_of({"a": {}}, off))] == [("s1", "suit_silent")]


def test_doubtful_segments_are_one_warning_that_names_the_worst():
    suit = {"a": {"confidence_rad": 0.27}, "b": {"confidence_rad": 0.7, "disturbed": True}, "c": {}}
    found = problems(status_of(suit))[0]
    assert (found["severity"], found["kind"], found["segment"]) == ("warning", "confidence", "b")
    assert found["message"] == "It may be 40° off, and 1 more segment over 15°."
    assert "steel" in found["advice"]


def test_doubt_is_no_problem_below_fifteen_degrees_nor_where_nothing_is_measured():
    lost = {"confidence_rad": 3.14}
    suit = {"a": {"confidence_rad": 0.26}, "b": lost | {"calibrated": False}, "c": lost | {"state": "late"}}
    assert [each["kind"] for each in problems(status_of(suit))] == ["late"]
