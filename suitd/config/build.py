"""From a configuration file to the things that it describes, checked against each other."""

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from suitd.base.address import Address
from suitd.base.errors import SuitdError, UnreadableError
from suitd.base.names import suggest
from suitd.base.plugins import installed, load_plugin
from suitd.base.secrets_file import anchored
from suitd.base.settings import Settings, blame, blame_table, read_toml, validate
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_names
from suitd.config.changes import Changes, changes_path, overlay, read_changes
from suitd.config.fixes import Fix, StoredFixes
from suitd.config.second_look import (
    doubts_about,
    refuse_impossible_bodies,
    with_segments_named,
    without_impossible_shoes,
)
from suitd.config.tables import ConfigFile, HttpTable, ServerTable
from suitd.engine.description import PipelineTable, SubjectBuilder, SubjectTable, Table
from suitd.engine.subject import Subject
from suitd.files.state_folder import set_aside_if_unusable
from suitd.inputs.transport import InputSettings
from suitd.outputs.transport import OutputSettings

Transport = TypeVar("Transport", bound=Settings)


@dataclass(frozen=True)
class Config:
    path: Path
    server: ServerTable
    http: HttpTable
    state_dir: Path
    inputs: list[InputSettings]
    outputs: list[OutputSettings]
    subjects: list[Subject]
    effective: Table  # with all defaults filled in; itself a valid configuration
    remarks: list[str]
    source: Table  # the file as it was read
    skeletons: Mapping[str, Skeleton]  # as they were read, by the names that it gives them
    changes: Changes = field(default_factory=dict)  # that lie over it
    faults: list[str] = field(default_factory=list)  # of stored state, which the server goes on without
    fixes: Mapping[int, Fix] = field(default_factory=dict)  # of sensors' axes and scales, by id

    def settings_of(self, subject: str) -> Table:
        """All that decides how its samples become poses."""
        own = self._subject_tables[subject]
        filters = {
            own["filter"],
            *(each.get("filter") for each in own.get("sensors", {}).values() if isinstance(each, dict)),
        }
        return {
            "subject": own,
            "filter": {name: each for name, each in self.effective["filter"].items() if name in filters},
            "stage": {name: each for name, each in self.effective["stage"].items() if name in own["stages"]},
            "server": {"reorder_s": self.server.reorder_s, "stale_after_s": self.server.stale_after_s},
        }

    @cached_property
    def _subject_tables(self) -> dict[str, Table]:
        return {each["name"]: each for each in self.effective["subject"]}

    @property
    def sensor_ids(self) -> list[int]:
        return _sensor_ids(self.subjects)


def state_dir_of(path: Path) -> Path:
    """From the configuration file alone."""
    return _state_dir_in(read_toml(path), path)


def _state_dir_in(table: Table, path: Path) -> Path:
    with blame(path):
        return _state_dir(validate(ConfigFile, {"server": table.get("server", {})}), path)


def load_config(path: Path, *, serving: bool = False) -> Config:
    """With the changes that were made live. Only a server sets their file aside if it cannot be used."""
    table = read_toml(path)
    stored = changes_path(_state_dir_in(table, path))
    _check_readable(stored)
    # A server that went on while the file is still in its place would overwrite it with the next change.
    try:
        with set_aside_if_unusable(stored, "set the subjects up again") if serving else blame(stored):
            changes, faults = read_changes(stored), []
    except UnreadableError:
        raise
    except SuitdError as error:
        changes, faults = {}, [str(error).splitlines()[0]]
    except OSError as error:
        raise SuitdError(f"{stored} can be neither used nor set aside: {error.strerror}; see to its folder") from None
    return replace(build_config(table, path, changes), faults=faults)


def _check_readable(stored: Path) -> None:
    """Or the subjects that were set up live would seem not to exist."""
    try:
        stored.open("rb").close()
    except PermissionError:
        raise SuitdError(f"{stored}: this user may not look there; use sudo, or join the folder's group") from None
    except OSError:
        pass


def _state_dir(file: ConfigFile, path: Path) -> Path:
    return path.absolute().parent / Path(file.server.state_dir).expanduser()


def build_config(table: Table, path: Path, changes: Changes | None = None, *, running: Config | None = None) -> Config:
    """Relative paths in `table` start at the folder of `path`.

    With `running`, only the changes are new: no file is read again, and an error is theirs.
    """
    skeletons = dict(running.skeletons) if running else {}
    with blame(path):
        if not running:
            table = with_segments_named(table, path.absolute().parent, skeletons)
        file = validate(ConfigFile, table)
        refuse_impossible_bodies(file.subject)
        if not changes:
            return _build(file, table, path, skeletons)
        if len({each.name for each in file.subject}) < len(file.subject):
            _build(file, table, path, skeletons)  # for its error
    subjects, remarks = overlay(table.get("subject", []), changes)
    stored = changes_path(_state_dir(file, path))
    try:
        with nullcontext() if running else blame(path):
            merged = validate(ConfigFile, table | {"subject": subjects})
            possible, left_out = without_impossible_shoes(merged.subject)
            config = _build(merged.model_copy(update={"subject": possible}), table, path, skeletons)
    except SuitdError as error:
        if running:
            raise SuitdError(_without_subject_numbers(error)) from None
        _raise_if_the_files_own(error, file, table, path)
        raise SuitdError(
            f"{error}\nthis is with the changes that were made live, in {stored}; "
            "make the configuration agree with them, or correct that subject's entry there"
        ) from None
    remarks = [f"{stored.name}: {each}" for each in remarks + left_out]
    return replace(config, changes=changes, remarks=config.remarks + remarks)


def _without_subject_numbers(error: SuitdError) -> str:
    return re.sub(r"(?m)(^|(?<=: ))subject\[\d+\](\.|: )", "", str(error))


def _raise_if_the_files_own(error: SuitdError, file: ConfigFile, table: Table, path: Path) -> None:
    """Most mistakes have nothing to do with the changes, and then the file alone shows the same one."""
    try:
        with blame(path):
            _build(file, table, path, {})
    except SuitdError as alone:
        if _without_subject_numbers(alone) == _without_subject_numbers(error):
            raise alone from None


def _build(file: ConfigFile, table: Table, path: Path, skeletons: Mapping[str, Skeleton]) -> Config:
    folder = path.absolute().parent
    fixes = StoredFixes(_state_dir(file, path))
    file = fixes.laid_over(file)
    inputs = [_input(f"input[{n}]", _anchored(each, folder)) for n, each in enumerate(file.input, 1)]
    outputs = build_outputs(file, folder)
    http = validate(HttpTable, _anchored(_dump(file.http), folder))
    builder = SubjectBuilder(file, folder, skeletons)
    subjects = [builder.build(f"subject[{n}]", each) for n, each in enumerate(file.subject, 1)]
    remarks = _review_inputs(inputs, _sensor_ids(subjects))
    remarks += review_outputs(outputs, {each.name: each.suit.skeleton.segments for each in subjects}, inputs)
    remarks += doubts_about(file.subject, builder.skeletons)
    state_dir = _state_dir(file, path)
    effective = {
        "server": _dump(file.server) | {"state_dir": str(state_dir)},
        "http": _dump(http),
        "pipeline": _dump(file.pipeline),
        "filter": builder.filters.tables(),
        "stage": builder.stages.tables(),
        "input": [_dump(each) for each in inputs],
        "output": [_dump(each) for each in outputs],
        "subject": [_effective_subject(each, file.pipeline, folder) for each in file.subject],
    }
    config = Config(
        path, file.server, http, state_dir, inputs, outputs, subjects, effective, remarks, table, builder.skeletons
    )
    return replace(config, remarks=remarks + fixes.remarks, fixes=fixes.by_sensor)


def _sensor_ids(subjects: list[Subject]) -> list[int]:
    return [sensor_id for subject in subjects for sensor_id in subject.suit.sensor_ids.values()]


def _review_inputs(inputs: list[InputSettings], sensor_ids: list[int]) -> list[str]:
    remarks, owners = [], dict[tuple[str, ...], int]()
    for n, each in enumerate(inputs, 1):
        for key, claim in each.claims().items():
            if (owner := owners.setdefault((each.kind, key, claim), n)) != n:
                raise SuitdError(f"input[{n}].{key}: input[{owner}] has {claim} too; give each input its own")
        with blame(f"input[{n}]"):
            remarks += [f"input[{n}]: {remark}" for remark in each.review(sensor_ids)]
    return remarks


def build_outputs(file: ConfigFile, folder: Path) -> list[OutputSettings]:
    return [_output(f"output[{n}]", _anchored(each, folder), file.server) for n, each in enumerate(file.output, 1)]


def review_outputs(
    outputs: list[OutputSettings], segments: Mapping[str, Sequence[str]], inputs: Sequence[InputSettings] = ()
) -> list[str]:
    """`segments` has each subject's."""
    listening = [address for each in inputs if (address := each.listens_at())]
    own = {*listening, *(each.from_here() for each in listening)}
    remarks, senders = [], dict[Address, int]()
    for n, each in enumerate(outputs, 1):
        for name in each.wanted() or ():
            if name not in segments:
                raise SuitdError(f'output[{n}]: there is no subject "{name}"; {suggest(name, segments)}')
        with blame_table(f"output[{n}]"):
            wanted = {name: segments[name] for name in each.wanted() or segments}
            remarks += [f"output[{n}]: {remark}" for remark in each.review(wanted)]
            for target in each.destinations(wanted):
                if target in own:
                    raise SuitdError(f"target: {target} is the server's own input; name the receiver's port")
                # Only the pose stream says in each message whose it is.
                if (other := senders.setdefault(target, n)) != n and {each.kind, outputs[other - 1].kind} != {"udp"}:
                    raise SuitdError(f"target: output[{other}] sends to {target} too; give each its own ports")
    return remarks


def _transport(key: str, table: Table, group: str, base: type[Transport]) -> Transport:
    kind, kinds = str(table.get("kind", "")), installed(group)
    if kind not in kinds:
        problem = f'there is no kind "{kind}"' if "kind" in table else "this key is missing"
        raise SuitdError(f"{key}.kind: {problem}; {suggest(kind, kinds)}")
    with blame(f"{key}.kind"):
        model = load_plugin(group, kind, base)
    return validate(model, table, key)


def _input(key: str, table: Table) -> InputSettings:
    return _transport(key, table, "suitd.inputs", InputSettings)  # type: ignore[type-abstract]


def _output(key: str, table: Table, server: ServerTable) -> OutputSettings:
    inherited = {"rate_hz": server.rate_hz} | ({"node": server.node} if table.get("kind") == "mqtt" else {})
    output = _transport(key, inherited | table, "suitd.outputs", OutputSettings)  # type: ignore[type-abstract]
    if output.rate_hz and output.rate_hz > server.rate_hz:
        raise SuitdError(
            f"{key}.rate_hz: the server makes only {server.rate_hz:g} poses a second; raise server.rate_hz"
        )
    return output


def _anchored(table: Table, folder: Path) -> Table:
    """With the paths in its `..._file` keys made absolute."""
    return {k: anchored(v, folder) if k.endswith("_file") and v and isinstance(v, str) else v for k, v in table.items()}


def _dump(settings: Settings) -> Table:
    return settings.model_dump(mode="json", exclude_none=True)


def _effective_subject(table: SubjectTable, pipeline: PipelineTable, folder: Path) -> Table:
    subject: dict[str, Any] = {"name": table.name} | _dump(pipeline) | _dump(table)
    if table.skeleton not in built_in_names():
        subject["skeleton"] = str(folder / Path(table.skeleton).expanduser())
    subject["sensors"] = {
        segment: each if len(each) > 1 else each["id"] for segment, each in subject["sensors"].items()
    }
    return {key: value for key, value in subject.items() if value != {}}
