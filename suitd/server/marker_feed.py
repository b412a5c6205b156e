"""Hand the marks that inputs have received to the take that is being recorded."""

import asyncio

from suitd.base.errors import ConflictError
from suitd.base.logs import ThrottledLog
from suitd.server.recorder import Recorder
from suitd.server.transports import Transports

_PERIOD_S = 0.05


class MarkerFeed:
    def __init__(self, transports: Transports, recorder: Recorder) -> None:
        self._transports, self._recorder, self._log = transports, recorder, ThrottledLog(60)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_PERIOD_S)
            self.hand_over()

    def hand_over(self) -> None:
        """Between takes they are let go."""
        marks = [mark for source in self._transports.inputs for mark in source.marks()]
        try:
            for mark in marks if self._recorder.is_recording() else ():
                self._recorder.mark(mark.label, mark.host_ns)
        except ConflictError as error:
            self._log.warning("markers are being lost", cause=str(error))
