"""What the demo adds for game engines: VMC, MXTP, and the web pages that may connect."""

from collections.abc import Sequence
from typing import Any

from suitd.base.address import Address
from suitd.base.settings import blame, validate
from suitd.cli.options import address_option
from suitd.config.tables import HttpTable
from suitd.outputs.mxtp import MxtpOutputSettings
from suitd.outputs.vmc import VmcOutputSettings

_SUBJECTS_PER_PORT = {"vmc": VmcOutputSettings.subjects_per_port, "mxtp": MxtpOutputSettings.subjects_per_port}


class Receivers:
    """Raises SuitdError."""

    def __init__(self, vmc: str | None = None, mxtp: str | None = None, origins: Sequence[str] = ()) -> None:
        wanted = {"vmc": vmc, "mxtp": mxtp}
        self._targets = {kind: address_option(f"--{kind}", text) for kind, text in wanted.items() if text is not None}
        with blame("--allow-origin"):
            self._origins = validate(HttpTable, {"allowed_origins": list(origins)}).allowed_origins

    def add_to(self, table: dict[str, Any]) -> None:
        table["http"]["allowed_origins"] = self._origins
        table["output"] += [{"kind": kind, "target": str(target)} for kind, target in self._targets.items()]

    def lines(self, http: Address, subjects: int) -> list[str]:
        pages = f", also for pages from {', '.join(self._origins)}" if self._origins else ""
        lines = [f"  add-ons  {http}{pages}"]
        for kind, target in self._targets.items():
            last_port = target.port + (subjects - 1) // _SUBJECTS_PER_PORT[kind]
            lines.append(
                f"  {kind.upper():8} to {target}" + (f", up to port {last_port}" if last_port > target.port else "")
            )
        return lines
