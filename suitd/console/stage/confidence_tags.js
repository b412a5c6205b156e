/** @import {Figure} from "./figure.js" */
import { plusOrMinus } from "../body/confidence.js";
import { mix } from "../body/math.js";
import { el, setAttributes, setText } from "../lib/dom.js";
import { project } from "./camera.js";

const WIDTH_PX = 34;
const HEIGHT_PX = 15;

/** One figure's confidences, in degrees on its segments. Where two would overlap, a measured and then the worse stays. */
export class ConfidenceTags {
  #layer;
  /** @type {HTMLElement[]} */
  #tags = [];

  /** @param {HTMLElement} layer */
  constructor(layer) {
    this.#layer = layer;
  }

  /** @param {Figure | undefined} figure @param {number[]} matrix @param {{width: number, height: number}} size */
  place(figure, matrix, size) {
    const spots = !figure || figure.isGrey() ? [] : spotsOn(figure, matrix, size);
    while (this.#tags.length > spots.length) this.#tags.pop()?.remove();
    while (this.#tags.length < spots.length) this.#tags.push(this.#layer.appendChild(el("span", { class: "tag" })));
    spots.sort((a, b) => Number(b.measured) - Number(a.measured) || b.confidenceRad - a.confidenceRad);
    /** @type {typeof spots} */
    const shown = [];
    for (const spot of spots) {
      const { segment, x, y } = spot;
      const covered = shown.some((other) => Math.abs(other.x - x) < WIDTH_PX && Math.abs(other.y - y) < HEIGHT_PX);
      const shows = spot.depth > 0 && !covered;
      if (shows) shown.push(spot);
      const tag = this.#tags[segment];
      setText(tag, plusOrMinus(spot.confidenceRad));
      tag.style.transform = `translate(${Math.round(x)}px, ${Math.round(y)}px)`;
      setAttributes(tag, { "data-covered": !shows, "data-measured": spot.measured });
    }
  }
}

/** @param {Figure} figure @param {number[]} matrix @param {{width: number, height: number}} size */
function spotsOn(figure, matrix, size) {
  return Array.from(figure.confidenceRad, (confidenceRad, segment) => {
    const { x, y, depth } = project(matrix, mix(figure.origins[segment], figure.ends[segment], 0.5));
    const measured = figure.isMeasured(segment);
    return { segment, confidenceRad, measured, x: x * size.width, y: y * size.height, depth };
  });
}
