// Flat pictures of a rig in SVG, which need no WebGL.

/** @import {Quaternion, Vector} from "./math.js" */
/** @import {SubjectDetails} from "../net/types.js" */
import { svg } from "../lib/dom.js";
import { add, bounds, dot, mix, multiply, rotate } from "./math.js";
import { Rig } from "./rig.js";
import { surface } from "./shapes.js";

/** @param {SubjectDetails} details */
export function rigOf(details) {
  return new Rig(details.segments, details.parents, details.offsets_m, details.tips_m);
}

/**
 * @param {Rig} rig @param {Quaternion[]} rotations
 * @param {number} azimuth where the viewer stands: 0 in front, and positive towards the subject's left
 * @param {string[]} marked segments to stand out
 * @returns the drawing, its box, and each segment's middle, all in metres with y down
 */
export function drawRig(rig, rotations, azimuth = 0, marked = []) {
  const towardsViewer = [Math.cos(azimuth), Math.sin(azimuth), 0];
  const flat = (/** @type {Vector} */ point) => [dot(point, [-towardsViewer[1], towardsViewer[0], 0]), -point[2]];
  const origins = rig.origins(rotations, [0, 0, 0]);
  const shells = rig.parts.map((part) => {
    const turn = multiply(rotations[part.segment], part.turn);
    const points = surface(part.shape, 3, 16)
      .flat()
      .map((point) =>
        add(
          origins[part.segment],
          rotate(
            turn,
            point.map((each, axis) => each * part.scale[axis]),
          ),
        ),
      );
    const nearness = Math.max(...points.map((point) => dot(point, towardsViewer)));
    return { part, nearness, outline: convexHull(points.map(flat)) };
  });
  shells.sort((a, b) => a.nearness - b.nearness);
  const polygons = shells.map(({ part, outline }) =>
    svg("polygon", {
      points: outline.map(([x, y]) => `${x.toFixed(4)},${y.toFixed(4)}`).join(" "),
      class: marked.includes(rig.segments[part.segment]) ? "marked" : part.finish,
    }),
  );
  return {
    node: svg("g", { class: "mannequin" }, ...polygons),
    box: bounds(shells.flatMap((shell) => shell.outline)),
    middles: rig.ends(rotations, origins).map((end, i) => flat(mix(origins[i], end, 0.5))),
  };
}

/** Andrew's monotone chain. @param {number[][]} points */
function convexHull(points) {
  const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const half = (/** @type {number[][]} */ ordered) => {
    /** @type {number[][]} */
    const chain = [];
    for (const point of ordered) {
      while (chain.length > 1 && !turnsLeft(chain[chain.length - 2], chain[chain.length - 1], point)) chain.pop();
      chain.push(point);
    }
    return chain.slice(0, -1);
  };
  return [...half(sorted), ...half([...sorted].reverse())];
}

/** @param {number[]} a @param {number[]} b @param {number[]} c */
function turnsLeft(a, b, c) {
  return (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
}
