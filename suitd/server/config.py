"""From a configuration file to the things that it describes, checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import Settings, blame, read_toml, validate
from suitd.body.calibration_steps import Suit
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_names, find_skeleton
from suitd.engine.stage import Stage, stage_class
from suitd.engine.subject import Subject
from suitd.filters.interface import Filter, filter_class
from suitd.inputs.transport import InputSettings
from suitd.inputs.udp import UdpInputSettings
from suitd.outputs.mqtt import MqttOutputSettings
from suitd.outputs.transport import OutputSettings
from suitd.outputs.udp import UdpOutputSettings
from suitd.server.catalogue import Catalogue
from suitd.server.config_file import ConfigFile, HttpTable, PipelineTable, ServerTable, SubjectTable, Table

_INPUT_KINDS: dict[str, type[InputSettings]] = {"udp": UdpInputSettings}
_OUTPUT_KINDS: dict[str, type[OutputSettings]] = {"udp": UdpOutputSettings, "mqtt": MqttOutputSettings}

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


def load_config(path: Path) -> Config:
    return build_config(read_toml(path), path)


def build_config(table: Table, path: Path) -> Config:
    """Relative paths in `table` start at the folder of `path`."""
    with blame(path):
        file = validate(ConfigFile, table)
        folder = path.absolute().parent
        inputs = [_transport(f"input[{n}]", each, _INPUT_KINDS) for n, each in enumerate(file.input, 1)]
        outputs = [_output(f"output[{n}]", each, file.server.rate_hz) for n, each in enumerate(file.output, 1)]
        builder = _SubjectBuilder(file, folder)
        subjects = [builder.build(f"subject[{n}]", each) for n, each in enumerate(file.subject, 1)]
    state_dir = folder / Path(file.server.state_dir).expanduser()
    effective = {
        "server": _dump(file.server) | {"state_dir": str(state_dir)},
        "http": _dump(file.http),
        "pipeline": _dump(file.pipeline),
        "filter": builder.filters.tables(),
        "stage": builder.stages.tables(),
        "input": [_dump(each) for each in inputs],
        "output": [_dump(each) for each in outputs],
        "subject": [_effective_subject(each, file.pipeline, folder) for each in file.subject],
    }
    return Config(path, file.server, file.http, state_dir, inputs, outputs, subjects, effective)


def _transport(key: str, table: Table, kinds: Mapping[str, type[Transport]]) -> Transport:
    kind = str(table.get("kind", ""))
    if kind not in kinds:
        problem = f'there is no kind "{kind}"' if "kind" in table else "this key is missing"
        raise SuitdError(f"{key}.kind: {problem}; {suggest(kind, kinds)}")
    return validate(kinds[kind], table, key)


def _output(key: str, table: Table, server_rate_hz: float) -> OutputSettings:
    output = _transport(key, {"rate_hz": server_rate_hz} | table, _OUTPUT_KINDS)
    if output.rate_hz and output.rate_hz > server_rate_hz:
        raise SuitdError(
            f"{key}.rate_hz: the server makes only {server_rate_hz:g} poses a second; raise server.rate_hz"
        )
    return output


class _SubjectBuilder:
    def __init__(self, file: ConfigFile, folder: Path) -> None:
        self.filters: Catalogue[Filter] = Catalogue("filter", file.filter, filter_class)
        self.stages: Catalogue[Stage] = Catalogue("stage", file.stage, stage_class)
        with blame("pipeline.filter"):
            self._usual_filter = self.filters[file.pipeline.filter]
        with blame("pipeline.stages"):
            self._usual_stages = tuple(self.stages[name] for name in file.pipeline.stages)
        self._folder = folder
        self._skeletons: dict[str, Skeleton] = {}
        self._names: set[str] = set()
        self._wearers: dict[int, str] = {}

    def build(self, key: str, table: SubjectTable) -> Subject:
        if table.name in self._names:
            raise SuitdError(f'{key}.name: "{table.name}" is taken; give each subject its own name')
        self._names.add(table.name)
        with blame(f"{key}.skeleton"):
            skeleton = self._skeletons.get(table.skeleton) or find_skeleton(table.skeleton, self._folder)
        self._skeletons[table.skeleton] = skeleton
        with blame(key):
            shape = skeleton.shape(table.height_m, table.shoe_length_m, table.lengths_m)
        with blame(f"{key}.filter"):
            own_filter = self._usual_filter if table.filter is None else self.filters[table.filter]
        with blame(f"{key}.stages"):
            stages = self._usual_stages if table.stages is None else tuple(self.stages[name] for name in table.stages)
        filters = {}
        for segment, sensor in table.sensors.items():
            with blame(f"{key}.sensors.{segment}"):
                skeleton.index(segment)
                self._claim(sensor.id, f'{segment} of "{table.name}"')
                filters[segment] = own_filter if sensor.filter is None else self.filters[sensor.filter]
        suit = Suit(
            skeleton,
            {segment: sensor.id for segment, sensor in table.sensors.items()},
            {segment: _axis(sensor.forward) for segment, sensor in table.sensors.items() if sensor.forward},
            {segment: sensor.offset_m for segment, sensor in table.sensors.items() if sensor.offset_m},
        )
        return Subject(table.name, suit, shape, filters, stages, table.start_m)

    def _claim(self, sensor_id: int, wearer: str) -> None:
        if (other := self._wearers.setdefault(sensor_id, wearer)) != wearer:
            raise SuitdError(f"{format_sensor_id(sensor_id)} is already on {other}; assign each sensor once")


def _axis(name: str) -> tuple[float, float, float]:
    sign = -1.0 if name[0] == "-" else 1.0
    return sign * (name[-1] == "x"), sign * (name[-1] == "y"), sign * (name[-1] == "z")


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
