// A character at rest, measured in the scene's axes: x forward, y left, z up. Lengths are in the model's own unit.

import {
  IDENTITY,
  ZERO,
  aboutZ,
  arc,
  carry,
  inverse,
  length,
  mix,
  multiply,
  rotate,
  subtract,
  unit,
} from "./algebra.js";
import { PARENTS, findBones } from "./naming.js";

/** The segments that are aimed, each with the one at its far end. */
export const LIMB_ENDS = new Map();
for (const side of ["right", "left"]) {
  const ends = { upper_arm: "forearm", forearm: "hand", upper_leg: "lower_leg", lower_leg: "foot" };
  for (const [limb, end] of Object.entries(ends)) LIMB_ENDS.set(`${side}_${limb}`, `${side}_${end}`);
}

function localRest({ name, position, rotation, scale }) {
  if (!(Math.max(...scale) > 0 && Math.max(...scale) <= 1.01 * Math.min(...scale))) {
    throw new Error(`"${name}" is mirrored or scaled unevenly; apply its scale in a 3D editor`);
  }
  return { position, rotation: unit(rotation), scale: scale[0] };
}

export class Rig {
  /** Each bone is { name, parent, position, rotation, scale }, in its parent's frame; parents come first. */
  constructor(bones, boneMap = {}) {
    const names = bones.map(({ name }) => name);
    this.bones = bones;
    this.boneOf = findBones(names, boneMap);
    this.segmentOf = new Map([...this.boneOf].map(([segment, bone]) => [bone, segment]));
    this.carrierOf = new Map([...this.boneOf.keys()].map((segment) => [segment, this.#carrier(segment)]));
    this.localRest = new Map(this.#drivenAndAbove().map((bone) => [bone, localRest(bones[bone])]));

    this.rest = this.#chained({ position: ZERO, rotation: IDENTITY, scale: 1 });
    this.sceneFromModel = { position: ZERO, rotation: inverse(this.#modelFromScene()), scale: 1 };
    this.rest = this.#chained(this.sceneFromModel);
    for (const [limb, end] of LIMB_ENDS) {
      if (!(length(this.reach(limb, end)) > 1e-6)) {
        throw new Error(`the bones for ${limb} and ${end} begin at one point; name others in a bone map`);
      }
    }
  }

  joint(segment) {
    return this.rest.get(this.boneOf.get(segment)).position;
  }

  reach(from, to) {
    return subtract(this.joint(to), this.joint(from));
  }

  /** The middle of the left and the right joint. */
  between(part) {
    return mix(this.joint(`left_${part}`), this.joint(`right_${part}`), 0.5);
  }

  #carrier(segment) {
    let above = PARENTS[segment];
    while (above && !this.boneOf.has(above)) above = PARENTS[above];
    return above;
  }

  #drivenAndAbove() {
    const found = new Set();
    for (const driven of this.boneOf.values()) {
      for (let bone = driven; bone >= 0; bone = this.bones[bone].parent) found.add(bone);
    }
    return [...found].sort((a, b) => a - b);
  }

  #chained(outermost) {
    const placed = new Map([[-1, outermost]]);
    for (const [bone, local] of this.localRest) placed.set(bone, carry(placed.get(this.bones[bone].parent), local));
    return placed;
  }

  #modelFromScene() {
    const rise = subtract(this.between("upper_arm"), this.between("foot"));
    const sizes = rise.map(Math.abs);
    const axis = sizes.indexOf(Math.max(...sizes));
    const up = [0, 0, 0];
    up[axis] = rise[axis] < 0 ? -1 : 1;
    const tilt = arc([0, 0, 1], up);
    const left = rotate(inverse(tilt), this.reach("right_upper_leg", "left_upper_leg"));
    if (!(Math.hypot(left[0], left[1]) > 1e-6)) {
      throw new Error("the thighs begin at one point, so the model faces no way; name others in a bone map");
    }
    return multiply(tilt, aboutZ(Math.atan2(-left[0], left[1])));
  }
}
