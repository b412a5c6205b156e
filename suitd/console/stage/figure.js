/** @import {Quaternion, Vector} from "../body/math.js" */
/** @import {PoseMessage, SkeletonMessage, Subject} from "../net/types.js" */
import { DOUBTFUL_RAD } from "../body/confidence.js";
import { add, rotate } from "../body/math.js";
import { Rig } from "../body/rig.js";
import { floats } from "../net/msgpack.js";

const MEASURED = 0;
const STALE = 2;
const UNKNOWN_RAD = 1;

/** One subject on the stage. */
export class Figure {
  #skeleton;
  /** @type {PoseMessage | null} */
  pose = null;
  /** No sensor is calibrated, so a person's pose would be a tangle of limbs; they are shown at rest. */
  waiting = true;
  /** @type {Quaternion[]} */
  rotations = [];
  /** @type {Vector[]} */
  origins = [];
  /** @type {Vector[]} */
  ends = [];
  /** @type {Float32Array} */
  confidenceRad = new Float32Array();
  /** The height of what it stands on, and those of the floors that it has stood on. */
  levelM = 0;
  /** @type {number[]} */
  floorsM = [];

  /** @param {SkeletonMessage} skeleton */
  constructor(skeleton) {
    this.#skeleton = skeleton;
    this.name = skeleton.subject;
    this.rig = new Rig(skeleton.segments, skeleton.parents, skeleton.offsets, skeleton.tips);
  }

  /** Keeps the figure on the stage between a new skeleton and its first pose. @param {Figure | undefined} earlier */
  succeed(earlier) {
    if (earlier?.rig.segments.length !== this.rig.segments.length) return;
    this.pose = earlier.pose;
    this.waiting = earlier.waiting;
  }

  /** @param {Subject} subject as the status has it @returns {boolean} whether it looks different now */
  takeStatus({ sensors, level_m: levelM, floors_m: floorsM }) {
    const waiting = !sensors.some((sensor) => sensor.calibrated);
    const isSame = waiting === this.waiting && equal([levelM, ...floorsM], [this.levelM, ...this.floorsM]);
    Object.assign(this, { waiting, levelM, floorsM });
    return !isSame;
  }

  /** For a take, which has no status: with no sensor calibrated, nothing is known. @param {PoseMessage} pose */
  judgeBy(pose) {
    const confidenceRad = floats(pose.confidence);
    this.waiting = !pose.state.some((state, segment) => state === MEASURED && confidenceRad[segment] < UNKNOWN_RAD);
  }

  /** @param {PoseMessage} pose @returns {boolean} whether it looks different from the last */
  take(pose) {
    const last = this.pose;
    this.pose = pose;
    if (!last || last.calibrated !== pose.calibrated || !equal(last.state, pose.state)) return true;
    if (this.#atRest()) return last.root[0] !== pose.root[0] || last.root[1] !== pose.root[1];
    if (!equal(last.confidence, pose.confidence)) return true;
    return !(equal(last.q, pose.q) && equal(last.root, pose.root) && equal(last.contacts, pose.contacts));
  }

  /** Works out where the segments are; once for each frame drawn, not for each one received. */
  place() {
    if (!this.pose) return;
    const { rig, pose } = this;
    const q = floats(pose.q);
    const atRest = this.#atRest();
    this.rotations = atRest ? rig.rest : rig.rest.map((_, i) => [q[4 * i], q[4 * i + 1], q[4 * i + 2], q[4 * i + 3]]);
    this.origins = rig.origins(this.rotations, atRest ? [pose.root[0], pose.root[1], -rig.extent.low[2]] : pose.root);
    this.ends = rig.ends(this.rotations, this.origins);
    this.confidenceRad = floats(pose.confidence);
  }

  /** Where the name goes: over a person's head, and over anything else's highest joint. */
  top() {
    if (this.rig.isHuman) return this.ends[this.rig.segments.indexOf("head")];
    return [
      this.origins[0][0],
      this.origins[0][1],
      Math.max(...[...this.origins, ...this.ends].map((point) => point[2])),
    ];
  }

  isGrey() {
    return this.waiting && !this.pose?.calibrated;
  }

  /** @param {number} segment */
  isStale(segment) {
    return this.pose?.state[segment] === STALE;
  }

  /** @param {number} segment */
  isMeasured(segment) {
    return this.pose?.state[segment] === MEASURED;
  }

  /** Whether it passes for measured, and yet may be far off. @param {number} segment */
  isDoubtful(segment) {
    return !this.isGrey() && this.isMeasured(segment) && this.confidenceRad[segment] > DOUBTFUL_RAD;
  }

  plantedSoles() {
    const { sole_segments: segments, soles } = this.#skeleton;
    return segments.flatMap((segment, i) =>
      this.pose?.contacts[i] && !this.#atRest()
        ? [add(this.origins[segment], rotate(this.rotations[segment], soles[i]))]
        : [],
    );
  }

  #atRest() {
    return this.isGrey() && this.rig.isHuman;
  }
}

/** @param {ArrayLike<number>} a @param {ArrayLike<number>} b */
function equal(a, b) {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
