// node three_vectors.mjs ADDON_FOLDER VECTORS: prints the module's answers.

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const [folder, path] = process.argv.slice(2);
const load = (name) => import(pathToFileURL(`${folder}/${name}.js`));
const { Rig } = await load("rig");
const { Retargeter } = await load("retargeter");
const { Playback } = await load("playback");
const vectors = JSON.parse(readFileSync(path, "utf8"));

function rigAnswer({ bones, bone_map, skeleton_changes }) {
  try {
    const retargeter = new Retargeter(new Rig(bones, bone_map), { ...vectors.skeleton, ...skeleton_changes });
    const poses = vectors.frames.map((frame) => retargeter.pose(frame, frame.elapsed_s, frame.in_place));
    return {
      frames: poses.map((each) => each.map(({ bone, position, rotation }) => [bone, ...position, ...rotation])),
    };
  } catch (error) {
    return { error: error.message };
  }
}

const playback = new Playback();
const samples = [];
for (const { pose, now_s, delay_s } of vectors.playback) {
  if (pose) {
    playback.push(pose, now_s);
    continue;
  }
  const shown = playback.sample(now_s, delay_s);
  samples.push(shown ? [shown.timeS, ...shown.root, ...shown.q[0], shown.contacts[0], shown.jumps] : []);
}
console.log(JSON.stringify({ rigs: vectors.rigs.map(rigAnswer), playback: samples }));
