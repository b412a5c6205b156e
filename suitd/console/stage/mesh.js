/** @import {ShapeName} from "../body/shapes.js" */
import { cross, subtract, unit } from "../body/math.js";
import { surface } from "../body/shapes.js";

/** @typedef {{sizes: number[], vertices: number[], indices: number[]}} Mesh `sizes` are the attributes' */

/** @type {Mesh} */
export const SQUARE = { sizes: [2], vertices: [-1, -1, 1, -1, 1, 1, -1, 1], indices: [0, 1, 2, 0, 2, 3] };

/** Points and normals. @param {ShapeName} name @param {number} steps @param {number} sides @returns {Mesh} */
export function shellMesh(name, steps, sides) {
  const rings = surface(name, steps, sides);
  const last = rings.length - 1;
  const vertices = [];
  const indices = [];
  for (const [r, ring] of rings.entries()) {
    for (const [s, point] of ring.entries()) {
      const next = (s + 1) % sides;
      const around = subtract(ring[next], ring[(s + sides - 1) % sides]);
      const isPole = r === 0 || r === last;
      const normal = isPole ? [0, 0, r ? 1 : -1] : unit(cross(around, subtract(rings[r + 1][s], rings[r - 1][s])));
      vertices.push(...point, ...normal);
      const [here, above] = [r * sides, (r + 1) * sides];
      if (r > 0 && r < last) indices.push(here + s, here + next, above + next);
      if (r < last - 1) indices.push(here + s, above + next, above + s);
    }
  }
  return { sizes: [3, 3], vertices, indices };
}
