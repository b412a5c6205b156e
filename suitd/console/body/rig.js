// A skeleton, dressed: the built-in human as a mannequin, and any other as rods and joints.

/** @import {Quaternion, Vector} from "./math.js" */
/** @import {ShapeName} from "./shapes.js" */
import { IDENTITY, add, bounds, clamp, length, rotate, subtract, zTowards } from "./math.js";

/** @typedef {"left" | "right" | "centre" | "joint"} Finish */
/**
 * @typedef {{segment: number, shape: ShapeName, turn: Quaternion, scale: Vector, finish: Finish, banded: boolean}} Part
 */

/**
 * By segment, without its side: the shells, the radius of the joint's ball, and the radius of the shadow.
 * @type {Map<string, {shells?: ShapeName[], ball?: number, shadow?: number}>}
 */
const MANNEQUIN = new Map([
  ["pelvis", { shells: ["pelvis"], shadow: 0.14 }],
  ["l5", {}],
  ["l3", { shells: ["waist"], shadow: 0.12 }],
  ["t12", {}],
  ["t8", { shells: ["chest"], shadow: 0.15 }],
  ["neck", { shells: ["neck"] }],
  ["head", { shells: ["head"], shadow: 0.09 }],
  ["shoulder", { shells: ["shoulder"] }],
  ["upper_arm", { shells: ["upperArm"], shadow: 0.05 }],
  ["forearm", { shells: ["forearm"], ball: 0.033, shadow: 0.04 }],
  ["hand", { shells: ["hand", "thumb"], ball: 0.021, shadow: 0.03 }],
  ["upper_leg", { shells: ["thigh"], shadow: 0.08 }],
  ["lower_leg", { shells: ["shank"], ball: 0.047, shadow: 0.055 }],
  ["foot", { shells: ["foot"], ball: 0.03, shadow: 0.06 }],
  ["toe", { shells: ["toe"], shadow: 0.045 }],
]);
const HUMAN_SEGMENTS = 23;
const SHAPES_HEIGHT_M = 1.75;
const DARK_SHELLS = ["waist", "neck", "shoulder"];
const BANDED_SHELLS = ["upperArm", "thigh", "rod"];

/** @param {string} segment @returns {Finish} */
export function sideOf(segment) {
  if (/(^|[_. -])(left|l)($|[_. -])|^left/i.test(segment)) return "left";
  return /(^|[_. -])(right|r)($|[_. -])|^right/i.test(segment) ? "right" : "centre";
}

/** @param {string} segment */
function sideless(segment) {
  return segment.replace(/^(left|right)_/, "");
}

export class Rig {
  /** @type {Part[]} */
  parts = [];
  /** @type {Array<{segment: number, radius: number}>} */
  shadows = [];

  /** @param {string[]} segments @param {number[]} parents @param {Vector[]} offsets @param {Vector[]} tips */
  constructor(segments, parents, offsets, tips) {
    this.segments = segments;
    this.parents = parents;
    this.offsets = offsets;
    this.tips = tips;
    this.isHuman = segments.length === HUMAN_SEGMENTS && segments.every((name) => MANNEQUIN.has(sideless(name)));
    this.rest = segments.map(() => IDENTITY);
    const origins = this.origins(this.rest, [0, 0, 0]);
    /** The box around the rest pose, from the root. */
    this.extent = bounds([...origins, ...this.ends(this.rest, origins)]);
    segments.forEach((_, segment) => (this.isHuman ? this.#dressHuman(segment) : this.#dressPlainly(segment)));
  }

  /** @param {Quaternion[]} rotations in the scene frame @param {Vector} root */
  origins(rotations, root) {
    /** @type {Vector[]} */
    const origins = [];
    for (const [i, parent] of this.parents.entries()) {
      origins.push(parent < 0 ? root : add(origins[parent], rotate(rotations[parent], this.offsets[i])));
    }
    return origins;
  }

  /** @param {Quaternion[]} rotations @param {Vector[]} origins */
  ends(rotations, origins) {
    return origins.map((origin, i) => add(origin, rotate(rotations[i], this.tips[i])));
  }

  /** @param {number} segment */
  #dressHuman(segment) {
    const name = sideless(this.segments[segment]);
    const { shells = [], ball, shadow } = MANNEQUIN.get(name) ?? {};
    const size = (this.extent.high[2] - this.extent.low[2]) / SHAPES_HEIGHT_M;
    const reach = name === "foot" ? [this.tips[segment][0], 0, 0] : this.tips[segment]; // a shoe lies flat
    for (const shape of shells) this.#addShell(segment, shape, reach, size);
    if (ball) this.#addBall(segment, ball * size);
    if (shadow) this.shadows.push({ segment, radius: shadow * size });
  }

  /** @param {number} segment */
  #dressPlainly(segment) {
    const span = length(subtract(this.extent.high, this.extent.low));
    const radius = clamp(0.12 * length(this.tips[segment]), 0.012 * span, 0.035 * span) || 0.04;
    const branches = this.offsets.filter(
      (offset, child) => this.parents[child] === segment && length(subtract(offset, this.tips[segment])) > radius,
    );
    this.#addShell(segment, "rod", this.tips[segment], radius);
    for (const branch of branches) this.#addShell(segment, "rod", branch, 0.6 * radius);
    this.#addBall(segment, 0.8 * radius);
    this.shadows.push({ segment, radius });
  }

  /** @param {number} segment @param {ShapeName} shape @param {Vector} reach @param {number} girth */
  #addShell(segment, shape, reach, girth) {
    if (length(reach) < 1e-4) return;
    const finish = DARK_SHELLS.includes(shape) ? "joint" : sideOf(this.segments[segment]);
    const banded = finish === "left" && BANDED_SHELLS.includes(shape);
    this.parts.push({ segment, shape, turn: zTowards(reach), scale: [girth, girth, length(reach)], finish, banded });
  }

  /** @param {number} segment @param {number} radius */
  #addBall(segment, radius) {
    const scale = [radius, radius, radius];
    this.parts.push({ segment, shape: "ball", turn: IDENTITY, scale, finish: "joint", banded: false });
  }
}
