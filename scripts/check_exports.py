"""Open exports in the programs that they are for, and compare what those show with the truth.

apt-get install assimp-utils
python3.11 -m venv /tmp/blender && /tmp/blender/bin/pip install "bpy==4.5.*"
python -m venv /tmp/opensim && /tmp/opensim/bin/pip install opensim
npm install --prefix /tmp/node gltf-validator three @pixiv/three-vrm-animation \\
    @mcap/core fzstd @foxglove/rosmsg @foxglove/rosmsg2-serialization
python scripts/check_exports.py --blender /tmp/blender/bin/python --node /tmp/node \\
    --opensim /tmp/opensim/bin/python --model Rajagopal2016.osim
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from benchmark_export import record_performance
from exports import opensense, readers
from exports.asking import Finding, ask

from suitd.base.arrays import Floats
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.export.exporter import export
from suitd.files.export.figure import build_figure
from suitd.files.export.rigs import RIGS
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter
from suitd.geometry.batch import apply, compose, identities, tree_positions
from suitd.sim.performance import Performance

DURATION_S, RATE_HZ = 30, 25  # each frame is a recorded pose, so interpolation is no part of the error
KEY_COUNT = 1 + DURATION_S * RATE_HZ  # with the T-pose
ALLOWED_MM = 1.0
_Y_UP = [1, 2, 0]

_VALIDATOR = """
const fs = require("fs");
const [path, answer] = process.argv.slice(-2);
require("gltf-validator").validateBytes(new Uint8Array(fs.readFileSync(path)))
    .then(report => fs.writeFileSync(answer, JSON.stringify(report)));
"""
_VRM_ANIMATION = """
import fs from "fs";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { VRMAnimationLoaderPlugin } from "@pixiv/three-vrm-animation";
const [path, answer] = process.argv.slice(-2);
const loader = new GLTFLoader().register(parser => new VRMAnimationLoaderPlugin(parser));
const [found] = (await loader.parseAsync(new Uint8Array(fs.readFileSync(path)).buffer, "")).userData.vrmAnimations;
fs.writeFileSync(answer, JSON.stringify([...found.humanoidTracks.rotation.keys()]));
"""
# The libraries with which Foxglove itself reads such a file.
_FOXGLOVE = """
const fs = require("fs"), { McapIndexedReader } = require("@mcap/core"), { decompress } = require("fzstd");
const { parse } = require("@foxglove/rosmsg"), { MessageReader } = require("@foxglove/rosmsg2-serialization");
const [path, answer] = process.argv.slice(-2), bytes = new Uint8Array(fs.readFileSync(path));
const read = async (at, count) => bytes.slice(Number(at), Number(at + count));
const readable = { size: async () => BigInt(bytes.length), read };
McapIndexedReader.Initialize({ readable, decompressHandlers: { zstd: data => decompress(data) } }).then(async file => {
    const decoders = new Map(), found = { "/tf": [], "/s00/figure": [] };
    for (const { id, data } of file.schemasById.values())
        decoders.set(id, new MessageReader(parse(new TextDecoder().decode(data), { ros2: true })));
    for await (const { channelId, data } of file.readMessages()) {
        const { topic, schemaId } = file.channelsById.get(channelId);
        found[topic].push(decoders.get(schemaId).readMessage(data));
    }
    fs.writeFileSync(answer, JSON.stringify(found));
});
"""


@dataclass(frozen=True)
class Truth:
    joints_m: Floats  # (frame, segment, 3), with Y up
    last_skin_m: Floats  # (point, 3)
    segments: tuple[str, ...]


def truth_of(performance: Performance) -> Truth:
    skeleton, time_s = performance.skeleton, np.arange(KEY_COUNT - 1) / RATE_HZ
    shape, count = skeleton.shape(1.75), len(skeleton.segments)
    rotations = performance.scene_from_segment(time_s[:, None], np.arange(count))
    joints_m = tree_positions(skeleton.parents, shape.offsets_m, rotations, performance.root_m(time_s))
    figure = build_figure(skeleton, shape, np.zeros(3))
    rest_m = tree_positions(skeleton.parents, shape.offsets_m, identities(count), np.zeros(3))
    skin_m = joints_m[-1, figure.segments] + apply(
        rotations[-1, figure.segments], figure.points_m - rest_m[figure.segments]
    )
    return Truth(joints_m[..., _Y_UP], skin_m[:, _Y_UP], skeleton.segments)


def compared(reader: str, places: readers.Places, truth: Truth, rig: str | None, prefixes: list[str]) -> Finding:
    """Each bone that begins at one of the person's joints. The middle of a short spine is at none."""
    bones = dict(zip(truth.segments, truth.segments, strict=True))
    if rig:
        bones = {bone.name: bone.segment for bone in RIGS[rig].bones if bone.segment and not bone.along}
        bones = {name: segment for name, segment in bones.items() if not (RIGS[rig].short_spine and segment == "t12")}
    errors_m = [
        np.linalg.norm(places[prefix + name][1:] - truth.joints_m[:, truth.segments.index(segment)], axis=-1).max()
        for prefix in prefixes
        for name, segment in bones.items()
    ]
    worst_mm = 1000 * max(errors_m)
    return Finding(worst_mm < ALLOWED_MM, f"{reader} has {len(errors_m)} joints within {worst_mm:.4f} mm")


def check_animation(
    options: argparse.Namespace, path: Path, truth: Truth, rig: str | None, prefixes: list[str]
) -> Iterator[Finding]:
    if options.blender:
        found = readers.in_blender(options.blender.absolute(), path, RATE_HZ, KEY_COUNT)
        yield compared(f"Blender {found['version']}", readers.as_places(found["heads"]), truth, rig, prefixes)
        if path.suffix != ".bvh":
            skin_m = np.reshape(found["skins"][-1], (len(prefixes), -1, 3))
            skin_mm = 1000 * np.linalg.norm(skin_m - truth.last_skin_m, axis=-1).max()
            allowed_mm = 10 if rig and RIGS[rig].short_spine else ALLOWED_MM  # where the belly has other bones
            yield Finding(skin_mm < allowed_mm, f"the figure's points follow within {skin_mm:.3f} mm")
    if path.suffix == ".fbx":
        yield compared("ufbx", readers.in_ufbx(path, RATE_HZ, KEY_COUNT), truth, rig, prefixes)
        if shutil.which("assimp"):
            yield compared("assimp", readers.in_assimp(path), truth, rig, prefixes)
    if options.node and path.suffix != ".bvh":
        yield compared("three.js", readers.in_three(options.node, path, RATE_HZ, KEY_COUNT), truth, rig, prefixes)
    if options.node and path.suffix == ".glb":
        yield from check_gltf(options.node, path, is_vrm_animation=rig == "vrm" and len(prefixes) == 1)


def check_gltf(node_folder: Path, path: Path, is_vrm_animation: bool) -> Iterator[Finding]:
    report = ask(["node", "--eval", _VALIDATOR, path], path.parent, cwd=node_folder)
    codes = [each["code"] for each in report["issues"]["messages"]]
    text = f"glTF Validator {report['validatorVersion']} reports {', '.join(codes) or 'nothing'}"
    yield Finding(codes == ["UNSUPPORTED_EXTENSION"] * is_vrm_animation, text)
    if is_vrm_animation:
        bones = ask(["node", "--input-type=module", "--eval", _VRM_ANIMATION, path], path.parent, cwd=node_folder)
        yield Finding(len(bones) == len(RIGS["vrm"].bones), f"three-vrm finds a VRM Animation of {len(bones)} bones")


def check_foxglove(node_folder: Path, take: Path, truth: Truth) -> Iterator[Finding]:
    export(take, path := take.with_name("foxglove.mcap"), rate_hz=RATE_HZ)
    found = ask(["node", "--eval", _FOXGLOVE, path], path.parent, cwd=node_folder)
    places_m, turns = {"scene": np.zeros(3)}, {"scene": identities()}
    for series in zip(*(message["transforms"] for message in found["/tf"]), strict=True):
        parent, child = series[0]["header"]["frame_id"], series[0]["child_frame_id"]
        offsets_m = [[each["transform"]["translation"][axis] for axis in "xyz"] for each in series]
        rotations = np.array([[each["transform"]["rotation"][part] for part in "wxyz"] for each in series])
        places_m[child] = places_m[parent] + apply(turns[parent], offsets_m)
        turns[child] = compose(turns[parent], rotations)
    joints_m = np.stack([places_m[f"s00/{segment}"] for segment in truth.segments], axis=1)[..., _Y_UP]
    worst_mm = 1000 * np.linalg.norm(joints_m - truth.joints_m, axis=-1).max()
    yield Finding(worst_mm < ALLOWED_MM, f"Foxglove's decoders have the joints within {worst_mm:.4f} mm")
    frames = [marker["header"]["frame_id"] for marker in found["/s00/figure"][0]["markers"] if marker["frame_locked"]]
    yield Finding(["scene", *frames] == list(places_m), f"the figure has a part on each of {len(frames)} frames")


def twins_of(take: Path) -> Path:
    writer = TakeWriter(path := take.with_name("twins.mcap"), "twins", "", 0)
    for unix_ns, entry in Take(take).timed_entries(None):
        for name in ("ada", "bo"):
            writer.write(replace(entry, subject=name), unix_ns)
    writer.finish()
    return path


def all_checks(options: argparse.Namespace, folder: Path) -> Iterator[tuple[str, Iterator[Finding]]]:
    for skeleton in map(built_in_skeleton, ("human", "pendulum")):
        take = folder / f"{skeleton.name}.mcap"
        truth = truth_of(record_performance(take, skeleton, DURATION_S))
        for rig in [None, *RIGS] if skeleton.is_human else [None]:
            for extension in options.formats:
                export(
                    take, path := folder / f"{rig or skeleton.name}.{extension}", rate_hz=RATE_HZ, t_pose=True, rig=rig
                )
                yield path.name, check_animation(options, path, truth, rig, [""])
        if options.node:
            yield f"{skeleton.name} for Foxglove", check_foxglove(options.node, take, truth)
        if not skeleton.is_human:
            continue
        twins = twins_of(take)
        for path in (folder / f"twins.{extension}" for extension in options.formats if extension != "bvh"):
            export(twins, path, together=True, rate_hz=RATE_HZ, t_pose=True, rig="mixamo")
            yield path.name, check_animation(options, path, truth, "mixamo", ["ada:", "bo:"])
        if options.opensim:
            yield "ball joints", opensense.check_in_opensim(options.opensim, take, skeleton)
            for model in options.model:
                yield model.name, opensense.check_on_model(options.opensim, take, model)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--blender", type=Path, help="a Python that has the bpy package")
    parser.add_argument("--node", "--validator", type=Path, help="the folder into which npm installed its packages")
    parser.add_argument("--opensim", type=Path, help="a Python that has the opensim package")
    parser.add_argument("--model", type=Path, nargs="*", default=[], help="Rajagopal models, for OpenSim")
    parser.add_argument("--formats", nargs="*", default=["fbx", "glb", "bvh"], help="the animations to check")
    options, verdicts = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for title, findings in all_checks(options, Path(folder)):
            for passed, text in findings:
                verdicts.append(passed)
                print(f"{'ok    ' if passed else 'FAILED'} {title}: {text}", flush=True)
    lacking = [f"--{option}" for option in ("blender", "node", "opensim", "model") if not getattr(options, option)]
    for each in lacking + ["assimp"] * (not shutil.which("assimp")):
        print(f"not checked, for want of {each}")
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
