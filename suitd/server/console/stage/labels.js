/** @import {Figure} from "./figure.js" */
import { button, el, setAttributes, setText } from "../lib/dom.js";
import { project } from "./camera.js";

const HEIGHT_PX = 20;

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

  /** @param {Figure[]} figures @param {number[]} matrix @param {{width: number, height: number}} size @param {string | null} chosen */
  place(figures, matrix, size, chosen) {
    const names = new Set(figures.map((figure) => figure.name));
    for (const [name, label] of this.#labels) {
      if (names.has(name)) continue;
      label.node.remove();
      this.#labels.delete(name);
    }
    const spots = figures.map((figure) => {
      const top = figure.rig.isHuman ? figure.ends[figure.rig.segments.indexOf("head")] : figure.origins[0];
      const { x, y, depth } = project(matrix, [top[0], top[1], figure.box.high[2] + 0.06]);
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
      label.node.style.transform = `translate(${(x - label.width / 2).toFixed(1)}px, ${(y - HEIGHT_PX - 2).toFixed(1)}px)`;
      setAttributes(label.node, { "data-covered": !shows, "data-chosen": spot.rank === 0 });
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
  return figure.pose?.calibrated ? "" : "partly calibrated";
}
