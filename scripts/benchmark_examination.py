"""A `suitd` that says at its end what share of its processor time went to the live check of plausibility.

    python ../shared/tools/live_check.py --subjects 50 --suitd "python scripts/benchmark_examination.py RESULT.txt"

Two runs of a server differ by more than that share, so it is timed from within: the copying in the real-time thread,
and the rounds in the helper thread. The timing of the former is itself counted against it.
"""

import atexit
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from suitd.cli.main import main
from suitd.runtime import sampler
from suitd.server.health.examination.clinic import Clinic
from suitd.server.health.examination.examiner import Examiner

_SPENT_S = dict.fromkeys(("copying", "rounds", "full checks"), 0.0)
_CALLS = Counter[str]()
_BEGAN_S: list[float] = []  # the process's, when the first samples came


def _timed(part: str, work: Callable[..., Any]) -> Callable[..., Any]:
    def timed(*arguments: Any, **keywords: Any) -> Any:
        began_s = time.thread_time()
        result = work(*arguments, **keywords)
        if _BEGAN_S:
            _SPENT_S[part] += time.thread_time() - began_s
            _CALLS[part] += 1
        return result

    return timed


def _report(path: Path, examiners: list[Examiner]) -> None:
    if _BEGAN_S:
        total_s = time.process_time() - _BEGAN_S[0]
        parts = ", ".join(
            f"{part} {spent_s / total_s:.2%} in {_CALLS[part]} calls" for part, spent_s in _SPENT_S.items()
        )
        share = (_SPENT_S["copying"] + _SPENT_S["rounds"]) / total_s
        found = Counter(cause.code for causes in examiners[0].causes().values() for cause in causes)
        path.write_text(
            f"{share:.2%} of {total_s:.1f} s: {parts} (which are part of the rounds); causes {dict(found)}\n"
        )


def _instrument(result: Path) -> None:
    examiners: list[Examiner] = []
    setups = Examiner.setups

    def noting(examiner: Examiner) -> Any:
        if not _BEGAN_S and examiner._pump.sampler.written:
            _BEGAN_S.append(time.process_time())
            examiners.append(examiner)
        return setups(examiner)

    patches = (
        (Examiner, "setups", noting),
        (sampler, "_copy", _timed("copying", sampler._copy)),
        (Clinic, "make_a_round", _timed("rounds", Clinic.make_a_round)),
        (Clinic, "_examine", _timed("full checks", Clinic._examine)),
    )
    for owner, name, replacement in patches:
        setattr(owner, name, replacement)
    atexit.register(_report, result, examiners)


if __name__ == "__main__":
    _instrument(Path(sys.argv.pop(1)).absolute())
    main()
