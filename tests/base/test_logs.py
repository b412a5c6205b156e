from structlog.testing import capture_logs

from suitd.base import logs


def test_repeats_are_left_out_and_then_counted(monkeypatch):
    throttled = logs.ThrottledLog(10)
    with capture_logs() as lines:
        for now_s in (100, 101, 109, 111):
            monkeypatch.setattr(logs.time, "monotonic", lambda now_s=now_s: now_s)
            throttled.warning("noise")
    assert [line.get("repeats") for line in lines] == [None, 2]
