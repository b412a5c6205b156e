/** @import {Vector} from "../body/math.js" */
import { DEGREE, add, clamp, cross, dot, length, mix, scaled, subtract } from "../body/math.js";

const FOCAL = 1 / Math.tan(16 * DEGREE);
const NEAR_M = 0.1;
const FAR_M = 1000;
const EASING_S = 0.35;
const HOME = { azimuth: 18 * DEGREE, elevation: 15 * DEGREE };
const FILL = { across: 0.96, up: 0.8 }; // of the view; the rest is for labels and buttons

/** Orbits a point, with z up. */
export class Camera {
  target = [0, 0, 0.9];
  azimuth = HOME.azimuth;
  elevation = HOME.elevation;
  aspect = 1;
  #zoom = 1;
  #fittingDistance = 5;

  distance() {
    return clamp(this.#fittingDistance * this.#zoom, 0.6, 300);
  }

  eye() {
    return add(this.target, scaled(this.#axes().back, this.distance()));
  }

  /** @param {number} right @param {number} up both in radians */
  orbit(right, up) {
    this.azimuth += right;
    this.elevation = clamp(this.elevation + up, 1 * DEGREE, 88 * DEGREE);
  }

  /** @param {number} factor above 1 moves away */
  zoom(factor) {
    this.#zoom = clamp(this.distance() * factor, 0.6, 300) / this.#fittingDistance;
  }

  /** Along the floor. @param {number} right @param {number} ahead both in heights of the view */
  pan(right, ahead) {
    const [cos, sin] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const step = [-right * sin - ahead * cos, right * cos - ahead * sin, 0];
    this.target = add(this.target, scaled(step, (2 * this.distance()) / FOCAL));
  }

  /** @param {number} people the more there are, the better they are seen from above */
  home(people) {
    this.#zoom = 1;
    this.elevation = HOME.elevation + Math.min(0.55 * people, 24) * DEGREE;
  }

  /**
   * Eases towards the view in which all the points show.
   * @param {Vector} centre @param {Vector[]} points @param {number} elapsedS Infinity jumps there
   * @returns {boolean} whether it has further to go
   */
  approach(centre, points, elapsedS) {
    const { right, up, back } = this.#axes();
    let distance = 1.5;
    for (const point of points) {
      const offset = subtract(point, centre);
      const share = Math.max(
        Math.abs(dot(offset, right)) / this.aspect / FILL.across,
        Math.abs(dot(offset, up)) / FILL.up,
      );
      distance = Math.max(distance, dot(offset, back) + FOCAL * share);
    }
    const step = 1 - Math.exp(-elapsedS / EASING_S);
    this.target = mix(this.target, centre, step);
    this.#fittingDistance += (distance - this.#fittingDistance) * step;
    return length(subtract(centre, this.target)) + Math.abs(distance - this.#fittingDistance) > 0.002 * distance;
  }

  /** From the scene to clip space, column by column. */
  matrix() {
    const { right, up, back } = this.#axes();
    const eye = this.eye();
    const row = (/** @type {Vector} */ axis, /** @type {number} */ gain, bias = 0) => [
      ...scaled(axis, gain),
      bias - gain * dot(axis, eye),
    ];
    const rows = [
      row(right, FOCAL / this.aspect),
      row(up, FOCAL),
      row(back, (FAR_M + NEAR_M) / (NEAR_M - FAR_M), (2 * FAR_M * NEAR_M) / (NEAR_M - FAR_M)),
      row(back, -1),
    ];
    return [0, 1, 2, 3].flatMap((column) => rows.map((each) => each[column]));
  }

  /** The key light keeps its place over the viewer's left shoulder, so no side of a figure is dark. */
  towardsLight() {
    const azimuth = this.azimuth - 50 * DEGREE;
    return [0.6 * Math.cos(azimuth), 0.6 * Math.sin(azimuth), 0.8];
  }

  #axes() {
    const level = Math.cos(this.elevation);
    const back = [level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation)];
    const right = [-Math.sin(this.azimuth), Math.cos(this.azimuth), 0];
    return { right, up: cross(back, right), back };
  }
}

/**
 * @param {number[]} matrix @param {Vector} point
 * @returns x and y from 0 to 1 across and down the view, and the depth in metres
 */
export function project(matrix, [x, y, z]) {
  const [across, up, , depth] = [0, 1, 2, 3].map(
    (i) => matrix[i] * x + matrix[4 + i] * y + matrix[8 + i] * z + matrix[12 + i],
  );
  return { x: 0.5 + across / depth / 2, y: 0.5 - up / depth / 2, depth };
}
