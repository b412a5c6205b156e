"""`suitd calibrate`."""

import sys
import time
from multiprocessing.pool import ThreadPool
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.cli.connect import client_of
from suitd.cli.options import Server
from suitd.cli.verdicts import refinement_lines, verdict_lines
from suitd.client.api import ApiClient, RefusedError


def calibrate(
    subjects: Annotated[list[str] | None, typer.Argument(help="Who to calibrate; by default, everybody.")] = None,
    everybody: Annotated[bool, typer.Option("--all", help="Calibrate everybody at once.")] = False,
    pose: Annotated[str | None, typer.Option(help="T (the default) or N.")] = None,
    heading: Annotated[
        bool,
        typer.Option(
            "--heading", help="Only make the present facing forward. With --pose, also undo each sensor's drift."
        ),
    ] = False,
    segment: Annotated[
        list[str] | None,
        typer.Option(help="Only this segment's sensor, such as one that was swapped; a pose is enough."),
    ] = None,
    walk: Annotated[
        bool, typer.Option("--walk", help="After the pose, walk instead of bowing; needs no magnetometer.")
    ] = False,
    move: Annotated[
        bool, typer.Option("--move", help="After the pose, move freely: walk, squat, or sit down and stand up.")
    ] = False,
    no_pose: Annotated[bool, typer.Option("--no-pose", help="Only walk, for whoever cannot hold a pose.")] = False,
    verdict: Annotated[bool, typer.Option("--verdict", help="Only say how good the calibration is.")] = False,
    remedy: Annotated[bool, typer.Option("--remedy", help="Only mend what the verdict has found.")] = False,
    freeze: Annotated[
        bool, typer.Option("--freeze", help="Only stop movement from refining the calibration, for a measurement.")
    ] = False,
    refine: Annotated[bool, typer.Option("--refine", help="Only undo --freeze.")] = False,
    position: Annotated[
        bool, typer.Option("--position", help="Only put the subject back at the start position.")
    ] = False,
    countdown: Annotated[int, typer.Option(min=0, metavar="S", help="Time to get into the pose.")] = 3,
    timeout: Annotated[float, typer.Option(min=2, max=120, metavar="S", help="How long each step may take.")] = 15,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Guide one person, or all at once, through calibration."""
    if subjects and everybody:
        raise SuitdError("give names or --all, not both")
    if heading + position + (walk or no_pose) + move + verdict + remedy + freeze + refine > 1:
        raise SuitdError(
            "give only one of --walk, --move, --no-pose, --heading, --position, --verdict, --remedy, --freeze "
            "and --refine"
        )
    if segment and (walk or move or no_pose or position or verdict or remedy or freeze or refine):
        raise SuitdError("--segment goes alone or with --heading; a walk takes all segments")
    if pose and no_pose:
        raise SuitdError("give --pose or --no-pose, not both")
    client = client_of(server)
    names = list(dict.fromkeys(subjects or [subject["name"] for subject in client.status()["subjects"]]))
    if not names:
        raise SuitdError("the server has no subjects; add a [[subject]] to its configuration")
    if verdict or remedy:
        _judge(client, names, remedy)
        return
    if freeze or refine:
        _set_frozen(client, names, freeze)
        return
    instructions = {name: client.subject(name)["instructions"] for name in names}
    if no_pose:
        _instruct({name: instructions[name]["walk"] for name in names})
        done = _run_step(client, names, "walk", timeout_s=timeout)
    elif position or (heading and not (pose or segment)):
        done = _run_step(client, names, "position" if position else "heading")
    else:
        pose = (pose or "T").upper()
        _instruct({name: _pose_instruction(name, instructions[name]["poses"], pose) for name in names})
        for left in range(countdown, 0, -1):
            print(f"  {left}", flush=True)
            time.sleep(1)
        print("Hold still...", flush=True)
        done = _run_step(
            client, names, "heading" if heading else "pose", pose=pose, segments=segment or None, timeout_s=timeout
        )
        step = "walk" if walk else "move" if move else "forward"
        moving = (
            []
            if heading or segment
            else [name for name in done if walk or move or not instructions[name]["pose_suffices"]]
        )
        if moving:
            _instruct({name: instructions[name][step] or "Lean forward." for name in moving})
            done = [name for name in done if name not in moving] + _run_step(client, moving, step, timeout_s=timeout)
    print(f"{'Reset' if heading or position else 'Calibrated'}: {len(done)} of {len(names)}.")
    if failed := [name for name in names if name not in done]:
        raise SuitdError(f"{', '.join(failed)}: the calibration is as it was; see to the cause above and try again")
    if not (heading or position) and (wrong := _with_remedies(client, names)):
        raise SuitdError(f"{', '.join(wrong)}: the calibration is wrong; run `suitd calibrate --remedy`, or try again")


def _with_remedies(client: ApiClient, names: list[str]) -> list[str]:
    states = client.calibrations()
    return [name for name in names if (states.get(name, {}).get("verdict") or {}).get("remedy")]


def _set_frozen(client: ApiClient, names: list[str], frozen: bool) -> None:
    done = _run_step(client, names, "freeze" if frozen else "refine")
    print(f"{'Frozen' if frozen else 'Refining'}: {len(done)} of {len(names)}.")
    if failed := [name for name in names if name not in done]:
        raise SuitdError(f"{', '.join(failed)}: nothing has changed; see to the cause above and try again")


def _judge(client: ApiClient, names: list[str], remedy: bool) -> None:
    subjects = {name: client.subject(name) for name in names}
    wrong = _with_remedies(client, names) if remedy else []
    for name in names:
        if name not in wrong:
            lines = verdict_lines(subjects[name]["calibration"].get("verdict")) + refinement_lines(subjects[name])
            print("".join(f"  {name}: {line}\n" for line in lines), end="")
    if remedy and not wrong:
        raise SuitdError("no verdict offers a remedy; calibrate again instead")
    if wrong and (failed := set(wrong) - set(_run_step(client, wrong, "remedy"))):
        raise SuitdError(f"{', '.join(sorted(failed))}: the calibration is as it was; see to the cause above")


def _pose_instruction(subject: str, poses: dict[str, str], pose: str) -> str:
    if pose not in poses:
        raise SuitdError(f'{subject} has no pose "{pose}"; {suggest(pose, poses)}')
    return poses[pose]


def _instruct(instructions: dict[str, str]) -> None:
    bell = "\a" * sys.stdout.isatty()  # the person may be facing away from the screen
    different = list(dict.fromkeys(instructions.values()))
    for text in different:
        who = ", ".join(name for name, own in instructions.items() if own == text)
        print(f"{bell}{text}" if len(different) == 1 else f"{bell}{who}: {text}", flush=True)


def _answer_lines(answer: dict[str, Any]) -> list[str]:
    verdict = answer.get("verdict")
    is_new = answer["step"] in ("forward", "walk", "move", "remedy") or (verdict and verdict["age_s"] in (0, 1))
    if not (verdict and is_new):
        return ["ok", *answer["warnings"]]
    causes = [cause["message"] for cause in verdict["causes"]]
    return ["ok", *verdict_lines(verdict), *(each for each in answer["warnings"] if each not in causes)]


def _run_step(client: ApiClient, names: list[str], step: str, **options: Any) -> list[str]:
    """Returns those for whom it succeeded."""

    def attempt(name: str) -> bool:
        try:
            lines, succeeded = _answer_lines(client.calibrate(name, step, **options)), True
        except RefusedError as error:
            lines, succeeded = [f"failed: {error}"], False
        print("".join(f"  {name}: {line}\n" for line in lines), end="", flush=True)
        return succeeded

    # Its threads are daemons, so Ctrl-C ends the command at once; the server drops a step whose caller has gone.
    with ThreadPool(len(names)) as pool:
        return [name for name, succeeded in zip(names, pool.map(attempt, names), strict=True) if succeeded]
