/** @import {Rig} from "../../body/rig.js" */
/** @import {SubjectDetails} from "../../net/types.js" */
import { DEGREE, about, mix, multiply } from "../../body/math.js";
import { drawRig, rigOf } from "../../body/picture.js";
import { setAttributes, svg } from "../../lib/dom.js";

/** Degrees about y, in the scene frame, from each named segment down. Positive tips a segment's top forward. */
const MOVEMENTS = /** @type {Record<string, Record<string, number>>} */ ({
  Bow: {
    pelvis: 30,
    left_upper_arm: 0,
    right_upper_arm: 0,
    left_upper_leg: -4,
    right_upper_leg: -4,
    left_foot: 0,
    right_foot: 0,
  },
  Squat: {
    pelvis: 20,
    left_upper_leg: -50,
    right_upper_leg: -50,
    left_lower_leg: 25,
    right_lower_leg: 25,
    left_foot: 0,
    right_foot: 0,
  },
  Rise: { left_foot: 30, right_foot: 30, left_toe: 0, right_toe: 0 },
  Walk: {
    left_upper_leg: -24,
    left_lower_leg: -14,
    right_upper_leg: 12,
    right_lower_leg: 30,
    right_toe: 0,
    left_upper_arm: 22,
    left_forearm: 8,
    right_upper_arm: -18,
    right_forearm: -42,
  },
});

/** What the person should look like. */
export class PosePicture {
  node = svg("svg", { class: "pose", role: "img" });
  #drawn = "";

  /**
   * @param {SubjectDetails} person @param {string} pose
   * @param {string | null} instruction of a movement, whose first word names it; null shows the pose itself
   * @param {string[]} marked
   */
  show(person, pose, instruction, marked) {
    const key = JSON.stringify([person.skeleton, person.tips_m, pose, instruction, marked]);
    if (key === this.#drawn) return;
    this.#drawn = key;
    const rig = rigOf(person);
    const verb = instruction?.split(" ")[0] ?? "";
    const moves = rig.isHuman && Object.hasOwn(MOVEMENTS, verb);
    const rotations = moves ? moved(rig, person.poses.N ?? rig.rest, MOVEMENTS[verb]) : person.poses[pose];
    const { node, box } = drawRig(rig, rotations, moves ? -80 * DEGREE : 0, marked);
    const side = 1.04 * Math.max(box.high[0] - box.low[0], box.high[1] - box.low[1]);
    const [x, y] = mix(box.low, box.high, 0.5);
    setAttributes(this.node, {
      viewBox: `${x - side / 2} ${y - side / 2} ${side} ${side}`,
      "aria-label": moves ? verb : `${pose}-pose`,
    });
    this.node.replaceChildren(node);
  }
}

/** @param {Rig} rig @param {number[][]} pose @param {Record<string, number>} pitchesDeg */
function moved(rig, pose, pitchesDeg) {
  /** @type {number[]} */
  const pitches = [];
  for (const [i, segment] of rig.segments.entries()) pitches.push(pitchesDeg[segment] ?? pitches[rig.parents[i]] ?? 0);
  return pose.map((rotation, i) => multiply(about([0, 1, 0], pitches[i] * DEGREE), rotation));
}
