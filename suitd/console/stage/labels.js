/** @import {Figure} from "./figure.js" */
import { plusOrMinus } from "../body/confidence.js";
import { add } from "../body/math.js";
import { button, el, setAttributes, setText } from "../lib/dom.js";
import { project } from "./camera.js";

const HEIGHT_PX = 20;
/** In a crowd, a label beyond this would be larger than its figure, and loses its backing. */
const FAR_M = 20;
const CROWD = 15;

/** Names above the figures. Where two would overlap, the chosen, the troubled and then the nearer one stays. */
export class Labels {
  #layer;
  #onChoose;
  /** @type {Map<string, {node: HTMLElement, note: HTMLElement, width: number}>} */
  #labels = new Map();

  /** @param {HTMLElement} layer @param {(name: string) => void} onChoose */
  constructor(layer, onChoose) {
    this.#layer = layer;
    this.#onChoose = onChoose;
  }

  /**
   * @param {Figure[]} figures
   * @param {number[]} matrix
   * @param {{width: number, height: number}} size
   * @param {string | null} chosen
   */
  place(figures, matrix, size, chosen) {
    const names = new Set(figures.map((figure) => figure.name));
    for (const [name, label] of this.#labels) {
      if (names.has(name)) continue;
      label.node.remove();
      this.#labels.delete(name);
    }
    const spots = figures.map((figure) => {
      const { x, y, depth } = project(matrix, add(figure.top(), [0, 0, 0.07]));
      const note = noteOn(figure);
      const rank = figure.name === chosen ? 0 : note ? 1 : 2;
      return { label: this.#label(figure.name, note), x: x * size.width, y: y * size.height, depth, rank };
    });
    spots.sort((a, b) => a.rank - b.rank || a.depth - b.depth);
    /** @type {typeof spots} */
    const shown = [];
    for (const spot of spots) {
      const { label, x, y } = spot;
      const covered = shown.some(
        (other) => Math.abs(other.x - x) < (other.label.width + label.width) / 2 && Math.abs(other.y - y) < HEIGHT_PX,
      );
      const shows = spot.depth > 0 && !covered;
      if (shows) shown.push(spot);
      label.node.style.transform = `translate(${Math.round(x)}px, ${Math.round(y - HEIGHT_PX)}px)`;
      setAttributes(label.node, {
        "data-covered": !shows,
        "data-chosen": spot.rank === 0,
        "data-far": spot.rank === 2 && spot.depth > FAR_M && spots.length > CROWD,
      });
    }
  }

  /** @param {string} name @param {string} noteText */
  #label(name, noteText) {
    let label = this.#labels.get(name);
    if (!label) {
      const note = el("small");
      // Not a tab stop: fifty of them would be in the way, and the subject menu does the same.
      const node = button([el("bdi", {}, name), note], () => this.#onChoose(name), { class: "label", tabindex: -1 });
      this.#layer.append(node);
      label = { node, note, width: 0 };
      this.#labels.set(name, label);
    }
    if (!label.width || label.note.textContent !== noteText) {
      setText(label.note, noteText);
      label.width = label.node.offsetWidth;
    }
    return label;
  }
}

/** @param {Figure} figure */
function noteOn(figure) {
  if (figure.isGrey()) return "not calibrated";
  if (figure.rig.segments.some((_, segment) => figure.isStale(segment))) return "stale";
  if (!figure.pose?.calibrated) return "partly calibrated";
  const doubtfulRad = figure.confidenceRad.filter((_, segment) => figure.isDoubtful(segment));
  return doubtfulRad.length ? plusOrMinus(Math.max(...doubtfulRad)) : "";
}
