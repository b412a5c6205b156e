// Vectors are [x, y, z], and quaternions [w, x, y, z], as in the stream.

/** @typedef {number[]} Vector */
/** @typedef {number[]} Quaternion */

export const IDENTITY = [1, 0, 0, 0];
export const DEGREE = Math.PI / 180;

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
/** @param {Vector} a @param {Vector} b */
export const add = (a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
/** @param {Vector} a @param {Vector} b */
export const subtract = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
/** @param {number[]} a @param {number} factor */
export const scaled = (a, factor) => a.map((each) => each * factor);
/** @param {Vector} a @param {Vector} b */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @param {Vector} a @param {Vector} b */
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @param {number[]} a */
export const length = (a) => Math.hypot(...a);
/** @param {number[]} a */
export const unit = (a) => scaled(a, 1 / (length(a) || 1));
/** @param {number[]} a @param {number[]} b @param {number} share of b */
export const mix = (a, b, share) => a.map((each, i) => each + (b[i] - each) * share);

/** @param {Quaternion} a @param {Quaternion} b */
export function multiply(a, b) {
  return [
    a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
    a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
    a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
    a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
  ];
}

/** @param {Quaternion} q @param {Vector} v */
export function rotate(q, v) {
  const x = 2 * (q[2] * v[2] - q[3] * v[1]);
  const y = 2 * (q[3] * v[0] - q[1] * v[2]);
  const z = 2 * (q[1] * v[1] - q[2] * v[0]);
  return [
    v[0] + q[0] * x + q[2] * z - q[3] * y,
    v[1] + q[0] * y + q[3] * x - q[1] * z,
    v[2] + q[0] * z + q[1] * y - q[2] * x,
  ];
}

/** @param {Vector} axis of unit length @param {number} angle */
export function about(axis, angle) {
  return [Math.cos(angle / 2), ...scaled(axis, Math.sin(angle / 2))];
}

/**
 * The shortest turn from z; straight down is reached about x, which keeps forward forward.
 * @param {Vector} direction
 */
export function zTowards(direction) {
  const [x, y, z] = unit(direction);
  return z < -0.9999 ? [0, 1, 0, 0] : unit([1 + z, -y, x, 0]);
}

/** Roll, pitch and yaw, applied in that order about the scene's x, y and z. @param {ArrayLike<number>} q */
export function eulerAngles(q) {
  const [w, x, y, z] = Array.from(q);
  return [
    Math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
    Math.asin(clamp(2 * (w * y - z * x), -1, 1)),
    Math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
  ];
}

/** The lowest and the highest corner of the box around the points. @param {number[][]} points at least one */
export function bounds(points) {
  const low = [...points[0]];
  const high = [...points[0]];
  for (const point of points) {
    for (let axis = 0; axis < low.length; axis++) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  return { low, high };
}
