// A segment's confidence is the error to expect of it. How it is written, and how it is coloured.

import { amount } from "../lib/format.js";
import { DEGREE, mix } from "./math.js";

/** Beyond this, the status reports a measured segment as a problem. */
export const DOUBTFUL_RAD = 15 * DEGREE;

/** In linear light; the legend in layout.css shows the same three. */
const SURE_PAINT = [0.13, 0.55, 0.4];
const MIDDLING_PAINT = [0.9, 0.72, 0.1];
export const DOUBTFUL_PAINT = [0.75, 0.06, 0.7];

/** @param {number} confidenceRad */
export function plusOrMinus(confidenceRad) {
  return `±${amount(confidenceRad / DEGREE, "°")}`;
}

/** @param {number} confidenceRad */
export function paintOf(confidenceRad) {
  if (!(confidenceRad <= DOUBTFUL_RAD)) return DOUBTFUL_PAINT;
  return mix(SURE_PAINT, MIDDLING_PAINT, (confidenceRad / DOUBTFUL_RAD) ** 2);
}
