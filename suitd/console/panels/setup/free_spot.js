const SPACING_M = 2;

/**
 * The grid point nearest to the origin at which nobody is; side by side comes before one behind the other.
 * @param {number[][]} taken
 */
export function freeSpot(taken) {
  const reach = Math.ceil(Math.sqrt(taken.length)) + 1;
  const steps = Array.from({ length: 2 * reach + 1 }, (_, i) => (reach - i) * SPACING_M);
  const cost = (/** @type {number[]} */ [x, y]) => Math.hypot(1.5 * x, y);
  return steps
    .flatMap((x) => steps.map((y) => [x, y]))
    .filter(([x, y]) => taken.every((spot) => Math.hypot(spot[0] - x, spot[1] - y) >= 0.7 * SPACING_M))
    .reduce((best, spot) => (cost(spot) < cost(best) ? spot : best));
}
