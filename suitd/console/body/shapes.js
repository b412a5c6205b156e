// The mannequin's shells. Each is a stack of ellipses along its segment, smoothed by a spline.

/**
 * A ring is [share of the segment's length, half depth, half width, shift forward], in metres for a person of 1.75 m.
 * The first and the last are points. In a foot, which lies along x, "forward" is down.
 * @satisfies {Record<string, number[][]>}
 */
// prettier-ignore
export const SHAPES = {
  ball: [[-1, 0, 0, 0], [-0.72, 0.72, 0.72, 0], [0, 1, 1, 0], [0.72, 0.72, 0.72, 0], [1, 0, 0, 0]],
  rod: [[0.02, 0, 0, 0], [0.07, 0.7, 0.7, 0], [0.25, 1, 1, 0], [0.6, 0.85, 0.85, 0], [0.94, 0.55, 0.55, 0], [0.99, 0, 0, 0]],
  pelvis: [
    [-0.85, 0, 0, 0], [-0.55, 0.062, 0.07, -0.005], [0.1, 0.102, 0.148, -0.01], [0.75, 0.098, 0.15, -0.005],
    [1.3, 0.084, 0.13, 0], [1.45, 0, 0, 0],
  ],
  waist: [[-1.3, 0, 0, 0], [-1, 0.07, 0.108, 0], [-0.1, 0.078, 0.11, 0.003], [0.9, 0.072, 0.108, 0.003], [1.3, 0, 0, 0]],
  chest: [
    [-0.86, 0, 0, 0], [-0.78, 0.082, 0.116, 0.002], [-0.35, 0.1, 0.138, 0.006], [0.15, 0.114, 0.158, 0.01],
    [0.55, 0.094, 0.162, 0.002], [0.8, 0.058, 0.098, -0.008], [0.9, 0, 0, -0.01],
  ],
  neck: [[-0.5, 0, 0, 0], [-0.35, 0.046, 0.05, -0.008], [0.2, 0.04, 0.041, -0.003], [0.7, 0.04, 0.04, 0], [0.9, 0, 0, 0]],
  head: [
    [-0.8, 0, 0, 0.05], [-0.66, 0.04, 0.038, 0.043], [-0.25, 0.078, 0.064, 0.022], [0.3, 0.097, 0.077, 0.006],
    [0.78, 0.07, 0.058, 0.002], [1, 0, 0, 0],
  ],
  shoulder: [[0.62, 0, 0, 0], [0.73, 0.04, 0.04, 0], [1, 0.055, 0.055, 0], [1.26, 0.04, 0.04, 0], [1.36, 0, 0, 0]],
  upperArm: [[0.05, 0, 0, 0], [0.1, 0.044, 0.043, 0], [0.28, 0.052, 0.049, 0], [0.6, 0.045, 0.043, 0], [0.89, 0.036, 0.035, 0], [0.96, 0, 0, 0]],
  forearm: [[0.03, 0, 0, 0], [0.09, 0.033, 0.032, 0], [0.3, 0.041, 0.038, 0], [0.65, 0.032, 0.028, 0], [0.93, 0.025, 0.021, 0], [0.98, 0, 0, 0]],
  hand: [[0.03, 0, 0, 0], [0.1, 0.026, 0.016, 0], [0.4, 0.041, 0.018, 0], [0.78, 0.033, 0.011, 0], [0.9, 0, 0, 0.003]],
  thumb: [[0.1, 0, 0, 0.012], [0.18, 0.014, 0.012, 0.024], [0.38, 0.014, 0.011, 0.052], [0.52, 0.01, 0.009, 0.066], [0.57, 0, 0, 0.07]],
  thigh: [[-0.06, 0, 0, 0], [0.02, 0.062, 0.058, 0], [0.24, 0.084, 0.077, 0.004], [0.6, 0.069, 0.065, 0.005], [0.9, 0.05, 0.049, 0], [0.97, 0, 0, 0]],
  shank: [[0.03, 0, 0, 0], [0.08, 0.044, 0.044, 0], [0.3, 0.058, 0.054, -0.01], [0.65, 0.04, 0.038, -0.004], [0.93, 0.029, 0.028, 0], [0.98, 0, 0, 0]],
  foot: [[-0.45, 0, 0, 0.046], [-0.33, 0.028, 0.029, 0.044], [0.1, 0.039, 0.036, 0.034], [0.6, 0.027, 0.043, 0.046], [0.98, 0.018, 0.044, 0.054], [1.08, 0, 0, 0.055]],
  toe: [[-0.25, 0, 0, -0.017], [-0.05, 0.017, 0.043, -0.017], [0.45, 0.015, 0.041, -0.015], [0.85, 0.01, 0.027, -0.012], [1, 0, 0, -0.011]],
};

/** @typedef {keyof typeof SHAPES} ShapeName */

/**
 * A shape's surface, as rings of points.
 * @param {ShapeName} name @param {number} steps rings for each one given @param {number} sides points in a ring
 */
export function surface(name, steps, sides) {
  const given = SHAPES[name];
  // Continuing through the axis makes the spline cross it squarely, which rounds the ends.
  const beyond = (/** @type {number[]} */ [z, depth, width, shift]) => [z, -depth, -width, shift];
  const knots = [beyond(given[1]), ...given, beyond(given[given.length - 2])];
  return Array.from({ length: (given.length - 1) * steps + 1 }, (_, ring) => {
    const span = Math.min(Math.floor(ring / steps), given.length - 2);
    const [z, depth, width, shift] = spline(knots.slice(span, span + 4), ring / steps - span);
    return Array.from({ length: sides }, (__, side) => {
      const angle = (2 * Math.PI * side) / sides;
      return [shift + depth * Math.cos(angle), width * Math.sin(angle), z];
    });
  });
}

/** Catmull-Rom, between the middle two of four knots. @param {number[][]} knots @param {number} t */
function spline([a, b, c, d], t) {
  return b.map((_, i) => {
    const square = 2 * a[i] - 5 * b[i] + 4 * c[i] - d[i];
    const cube = 3 * (b[i] - c[i]) + d[i] - a[i];
    return b[i] + 0.5 * t * (c[i] - a[i] + t * (square + t * cube));
  });
}
