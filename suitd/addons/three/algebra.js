// Vectors [x, y, z], quaternions [w, x, y, z], and transforms { position, rotation, scale }.

export const ZERO = [0, 0, 0];
export const IDENTITY = [1, 0, 0, 0];

export const add = (a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
export const subtract = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
export const scaled = (values, factor) => values.map((each) => each * factor);
export const dot = (a, b) => a.reduce((sum, each, index) => sum + each * b[index], 0);
export const length = (values) => Math.sqrt(dot(values, values));
export const unit = (values) => scaled(values, 1 / length(values));
export const mix = (a, b, share) => a.map((each, index) => each + (b[index] - each) * share);
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const inverse = (q) => [q[0], -q[1], -q[2], -q[3]];
export const aboutZ = (angleRad) => [Math.cos(angleRad / 2), 0, 0, Math.sin(angleRad / 2)];

export function multiply([aw, ax, ay, az], [bw, bx, by, bz]) {
  return [
    aw * bw - ax * bx - ay * by - az * bz,
    aw * bx + ax * bw + ay * bz - az * by,
    aw * by - ax * bz + ay * bw + az * bx,
    aw * bz + ax * by - ay * bx + az * bw,
  ];
}

export function rotate([w, x, y, z], [vx, vy, vz]) {
  const tx = 2 * (y * vz - z * vy);
  const ty = 2 * (z * vx - x * vz);
  const tz = 2 * (x * vy - y * vx);
  return [vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx];
}

/** The shortest turn from one direction to another; between opposites, half a turn about x. */
export function arc(start, end) {
  const [ax, ay, az] = unit(start);
  const [bx, by, bz] = unit(end);
  const w = 1 + ax * bx + ay * by + az * bz;
  return w < 1e-6 ? [0, 1, 0, 0] : unit([w, ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx]);
}

export function carry(outer, inner) {
  return {
    position: add(outer.position, rotate(outer.rotation, scaled(inner.position, outer.scale))),
    rotation: multiply(outer.rotation, inner.rotation),
    scale: outer.scale * inner.scale,
  };
}
