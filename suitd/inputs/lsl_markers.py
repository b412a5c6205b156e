"""Markers from the Lab Streaming Layer, such as a stimulus program sends, for the take that is being recorded."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from suitd.base.logs import ThrottledLog, log
from suitd.base.samples import Deliver
from suitd.inputs.transport import Input, InputSettings, Mark
from suitd.net.lsl import load_pylsl, lsl_minus_host_s

_POLL_S, _LOOK_EVERY_S, _CONNECT_S = 0.02, 0.5, 2.0
_MAX_WAITING, _MAX_LABEL_LENGTH = 1000, 1000
_BELIEVED_WITHIN_S = 30.0
_LINGERS_S = 10.0  # a stream that has ended is still listed for a while


class LslInputSettings(InputSettings):
    kind: Literal["lsl"]
    streams: list[str] | None = Field(None, min_length=1)  # by name; with none, all of the type "Markers"

    def claims(self) -> dict[str, str]:
        return {"kind": "the markers of LSL"}  # two would take the same markers twice

    def review(self, sensor_ids: Sequence[int]) -> list[str]:
        load_pylsl()
        return []

    def open(self, sensor_ids: Sequence[int]) -> Input:
        return LslMarkerInput(self.streams, load_pylsl())


@dataclass
class _Source:
    name: str
    inlet: Any
    local_minus_remote_s: float
    misdated: bool = False

    def local_s(self, remote_s: float) -> float:
        with suppress(RuntimeError):  # the last offset will do
            self.local_minus_remote_s = self.inlet.time_correction(timeout=0.0)
        return remote_s + self.local_minus_remote_s


class LslMarkerInput(Input):
    """It has no samples. Finding and connecting block, so a thread of its own does all the work."""

    def __init__(self, names: list[str] | None, pylsl: Any) -> None:
        self._names, self._pylsl, self._log = names, pylsl, ThrottledLog(60)
        self.place = f"LSL {', '.join(names or ['markers'])}"
        self._lsl_minus_host_s = lsl_minus_host_s(pylsl)
        self._inlets: dict[str, _Source] = {}  # by the stream's uid
        self._lost_at_s: dict[str, float] = {}
        self._marks: deque[Mark] = deque()
        self._overflowed = 0
        self._closing = threading.Event()
        threading.Thread(target=self._listen, name="suitd-lsl", daemon=True).start()

    def poll(self, deliver: Deliver) -> None:
        pass

    def marks(self) -> list[Mark]:
        return [self._marks.popleft() for _ in range(len(self._marks))]

    def dropped(self) -> dict[str, int]:
        return {"too_many_markers": self._overflowed} if self._overflowed else {}

    def describe(self) -> dict[str, Any]:
        return {"kind": "lsl", "streams": sorted(source.name for source in list(self._inlets.values()))}

    def close(self) -> None:
        self._closing.set()

    def _listen(self) -> None:
        resolver, look_at_s = None, time.monotonic()
        while not self._closing.wait(_POLL_S):
            try:
                resolver = resolver or self._pylsl.ContinuousResolver()
                self._collect()
                if time.monotonic() >= look_at_s:
                    look_at_s = time.monotonic() + _LOOK_EVERY_S
                    self._follow(resolver.results())
            except RuntimeError as error:
                self.problem = f"LSL fails ({error}); check the network, and the limit of open files"
                self._log.warning(self.problem)
                self._closing.wait(_LOOK_EVERY_S)
        self._inlets.clear()

    def _follow(self, present: list[Any]) -> None:
        if self._names:
            wanted = [info for info in present if info.name() in self._names]
        else:
            wanted = [info for info in present if info.type().lower() == "markers"]
        failed = [info for info in wanted if info.uid() not in self._inlets and not self._connect(info)]
        self._lost_at_s = {uid: at_s for uid, at_s in self._lost_at_s.items() if time.monotonic() - at_s < _LINGERS_S}
        unreachable = [info.name() for info in failed if info.uid() not in self._lost_at_s]
        sources = list(self._inlets.values())
        absent = [name for name in self._names or () if name not in {source.name for source in sources}]
        misdated = [source.name for source in sources if source.misdated]
        if unreachable:
            self.problem = f'the LSL stream "{unreachable[0]}" does not answer; check the firewall of its PC'
        elif absent:
            seen = ", ".join(sorted({info.name() for info in present})) or "none"
            self.problem = f'there is no LSL stream "{absent[0]}" (found: {seen}); start its program, or check the name'
        elif misdated:
            remedy = "stamp them with local_clock()"
            self.problem = f'the markers of "{misdated[0]}" are not on LSL\'s clock, so their arrival is used; {remedy}'
        else:
            self.problem = None

    def _connect(self, info: Any) -> bool:
        # A sender that restarts is a new stream, with a new clock offset. So nothing is to be recovered.
        inlet = self._pylsl.StreamInlet(info, max_buflen=10, recover=False)
        try:
            inlet.open_stream(_CONNECT_S)
            local_minus_remote_s = inlet.time_correction(_CONNECT_S)
        except RuntimeError:
            return False
        self._inlets[info.uid()] = _Source(info.name(), inlet, local_minus_remote_s)
        log.info("taking markers from LSL", stream=info.name())
        return True

    def _collect(self) -> None:
        for uid, source in list(self._inlets.items()):
            try:
                for _ in range(_MAX_WAITING):
                    if not self._pull(source):
                        break
            except self._pylsl.util.LostError:
                del self._inlets[uid]
                self._lost_at_s[uid] = time.monotonic()
                log.info("an LSL stream has ended", stream=source.name)

    def _pull(self, source: _Source) -> bool:
        """False if nothing was waiting."""
        try:
            values, remote_s = source.inlet.pull_sample(timeout=0.0)
        except UnicodeDecodeError as error:  # its stamp is lost with it
            values, remote_s = [error.object.decode("cp1252", errors="replace")], None
        if values is None:
            return False
        host_s = time.monotonic()
        if remote_s is not None:
            stamped_s = source.local_s(remote_s) - self._lsl_minus_host_s
            source.misdated = not abs(stamped_s - host_s) < _BELIEVED_WITHIN_S
            host_s = host_s if source.misdated else stamped_s
        label = " ".join(f"{value:.12g}" if isinstance(value, float) else str(value) for value in values)
        if len(self._marks) < _MAX_WAITING:
            self._marks.append(Mark(round(host_s * 1e9), label[:_MAX_LABEL_LENGTH]))
        else:
            self._overflowed += 1
        return True
