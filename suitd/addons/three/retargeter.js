// One person's poses on one rig. suitd's docs/engines/retargeting.md is the specification.

import {
  IDENTITY,
  ZERO,
  aboutZ,
  add,
  arc,
  carry,
  clamp,
  inverse,
  length,
  multiply,
  rotate,
  scaled,
  subtract,
} from "./algebra.js";
import { SEGMENTS } from "./naming.js";
import { LIMB_ENDS } from "./rig.js";

const LOADING_S = 0.03;
const UNLOADING_S = 0.1;
const UNLOADED_WEIGHT = 0.05;
const WEIGHT_FALLS_OVER_M = 0.03;
const FLOOR_WITHIN_M = 0.04;
const STEP_FROM_M = 0.08;
const ANKLE_SHARES = [0.02, 0.4]; // of a leg's length; an ankle at any other height does not stand on the model's origin
const FEET = ["left_foot", "right_foot"];

export class Retargeter {
  #rig;
  #skeleton;
  #index;
  #unitsPerM;
  #floor;
  #hips;
  #feet;
  #source = new Map();
  #tPoseFromRest = new Map();
  #jumps = null;

  /** `skeleton` is the pose stream's message. */
  constructor(rig, skeleton) {
    this.#rig = rig;
    this.#skeleton = skeleton;
    this.#index = new Map(skeleton.segments.map((segment, index) => [segment, index]));
    const hasSoles = FEET.every((foot) => skeleton.sole_segments.includes(this.#index.get(foot)));
    if (!hasSoles || !SEGMENTS.every((segment) => this.#index.has(segment))) {
      throw new Error(`"${skeleton.subject}" has no human skeleton; choose another person`);
    }
    let legLength = 0;
    let legM = 0;
    for (const [limb, end] of LIMB_ENDS) {
      if (!limb.endsWith("leg")) continue;
      legLength += length(rig.reach(limb, end)) / 2;
      legM += length(this.#limbM(limb)) / 2;
    }
    this.#unitsPerM = legLength / legM;
    this.#floor = this.#findFloor(legLength);
    this.#hips = rig.between("upper_leg");
    const soles = this.#findSoles();
    this.#feet = FEET.map((name) => ({ name, soles: soles.filter(({ foot }) => foot === name), load: 0 }));
    const chest = ["t8", "t12", "l3", "l5"].find((segment) => rig.boneOf.has(segment));
    for (const segment of rig.boneOf.keys()) {
      this.#source.set(segment, this.#index.get(segment === chest ? "t8" : segment));
      this.#tPoseFromRest.set(segment, this.#straightening(segment));
    }
  }

  /** Returns { bone, position, rotation } in the parent's frame. `elapsedS` is the time since the call before. */
  pose(shown, elapsedS, inPlace = false) {
    const rig = this.#rig;
    const turns = new Map();
    const fromHips = new Map();
    for (const [segment, carrier] of rig.carrierOf) {
      turns.set(segment, multiply(shown.q[this.#source.get(segment)], this.#tPoseFromRest.get(segment)));
      const place = carrier
        ? add(fromHips.get(carrier), rotate(turns.get(carrier), rig.reach(carrier, segment)))
        : rotate(turns.get(segment), subtract(rig.joint(segment), this.#hips));
      fromHips.set(segment, place);
    }
    this.#followContacts(shown, elapsedS);
    const travel = inPlace ? ZERO : scaled(shown.root, this.#unitsPerM);
    const hips = [this.#hips[0] + travel[0], this.#hips[1] + travel[1], this.#floor + this.#height(shown, fromHips)];

    const placed = new Map([[-1, rig.sceneFromModel]]);
    const poses = [];
    for (const [bone, local] of rig.localRest) {
      const parent = placed.get(rig.bones[bone].parent);
      const segment = rig.segmentOf.get(bone);
      if (!segment) {
        placed.set(bone, carry(parent, local));
        continue;
      }
      const rest = rig.rest.get(bone);
      const position = add(hips, fromHips.get(segment));
      const rotation = multiply(turns.get(segment), rest.rotation);
      placed.set(bone, { position, rotation, scale: rest.scale });
      const parentFromScene = inverse(parent.rotation);
      poses.push({
        bone,
        position: scaled(rotate(parentFromScene, subtract(position, parent.position)), 1 / parent.scale),
        rotation: multiply(parentFromScene, rotation),
      });
    }
    return poses;
  }

  #limbM(limb) {
    return this.#skeleton.offsets[this.#index.get(LIMB_ENDS.get(limb))];
  }

  #toeFromAnkle(foot) {
    const toe = foot.replace("foot", "toe");
    return this.#rig.boneOf.has(toe) ? this.#rig.reach(foot, toe) : ZERO;
  }

  #straightening(segment) {
    const inherited = this.#tPoseFromRest.get(this.#rig.carrierOf.get(segment)) ?? IDENTITY;
    if (LIMB_ENDS.has(segment)) {
      const atRest = this.#rig.reach(segment, LIMB_ENDS.get(segment));
      return multiply(arc(rotate(inherited, atRest), this.#limbM(segment)), inherited);
    }
    if (!FEET.includes(segment)) return inherited;
    const [forward, left] = this.#toeFromAnkle(segment); // a foot rests flat, however the leg stands
    return forward > 1e-6 ? aboutZ(-Math.atan2(left, forward)) : IDENTITY;
  }

  #findFloor(legLength) {
    const ankle = this.#rig.between("foot")[2];
    if (ANKLE_SHARES[0] < ankle / legLength && ankle / legLength < ANKLE_SHARES[1]) return 0;
    return ankle + this.#unitsPerM * Math.min(...this.#skeleton.soles.map((soleM) => soleM[2]));
  }

  #findSoles() {
    return this.#skeleton.soles.flatMap((ofPersonM, number) => {
      const foot = this.#skeleton.segments[this.#skeleton.sole_segments[number]];
      if (!FEET.includes(foot)) return [];
      const ofCharacter = scaled(ofPersonM, this.#unitsPerM);
      const toe = this.#toeFromAnkle(foot);
      const [toeM] = this.#skeleton.offsets[this.#index.get(foot.replace("foot", "toe"))];
      if (Math.min(toe[0], toeM) > 1e-6) ofCharacter[0] = (ofPersonM[0] * Math.hypot(toe[0], toe[1])) / toeM;
      ofCharacter[2] = this.#floor - this.#rig.joint(foot)[2];
      return [{ number, foot, ofPersonM, ofCharacter }];
    });
  }

  #followContacts(shown, elapsedS) {
    const passedS = shown.jumps === this.#jumps ? Math.max(elapsedS, 0) : Infinity;
    this.#jumps = shown.jumps;
    for (const foot of this.#feet) {
      const planted = foot.soles.some(({ number }) => shown.contacts[number]);
      foot.load = clamp(foot.load + (planted ? passedS / LOADING_S : -passedS / UNLOADING_S), 0, 1);
    }
  }

  #personHeightM(shown, sole) {
    let heightM = shown.root[2];
    let reachM = sole.ofPersonM;
    for (let segment = this.#index.get(sole.foot); segment >= 0; segment = this.#skeleton.parents[segment]) {
      heightM += rotate(shown.q[segment], reachM)[2];
      reachM = this.#skeleton.offsets[segment];
    }
    return heightM;
  }

  /** Of the hips over the floor. Each foot asks for one; the planted ones decide, or else the lower. */
  #height(shown, fromHips) {
    const heightsM = this.#feet.map(({ soles }) => Math.min(...soles.map((sole) => this.#personHeightM(shown, sole))));
    let total = 0;
    let weights = 0;
    this.#feet.forEach(({ name, soles, load }, number) => {
      const heightM = heightsM[number];
      const overAnkle = soles.map(({ ofCharacter }) => rotate(shown.q[this.#index.get(name)], ofCharacter)[2]);
      const overHips = fromHips.get(name)[2] + Math.min(...overAnkle);
      const onFloor = clamp((STEP_FROM_M - Math.abs(heightM)) / (STEP_FROM_M - FLOOR_WITHIN_M), 0, 1);
      const weight = load + UNLOADED_WEIGHT * Math.exp((Math.min(...heightsM) - heightM) / WEIGHT_FALLS_OVER_M);
      total += this.#unitsPerM * heightM * (weight - load * onFloor) - weight * overHips;
      weights += weight;
    });
    return total / weights;
  }
}
