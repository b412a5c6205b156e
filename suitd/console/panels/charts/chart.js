import { el, setText } from "../../lib/dom.js";
import { amount } from "../../lib/format.js";

const WINDOW_S = 6;
const GAP_S = 0.5;
const AXIS_PX = 38;
/** Told apart by their dashes too; panels.css draws the same in the key. */
const PENS = [
  { colour: "#f5a355", dashes: [] },
  { colour: "#66d9a8", dashes: [6, 3] },
  { colour: "#7db8ff", dashes: [2, 2] },
];

/** Three signals over the last few seconds. */
export class Chart {
  #canvas = el("canvas", { "aria-hidden": "true" });
  #names = PENS.map(() => el("span"));
  #readings = PENS.map(() => el("b"));
  /** @type {Array<{timeS: number, values: number[], jumps: number}>} */
  #points = [];
  #changed = true;
  #style;

  /**
   * @param {string} title @param {string} unit @param {string[]} names
   * @param {{leastSpan: number, digits: number, wrapsAt?: number}} style a step beyond `wrapsAt` is not drawn
   */
  constructor(title, unit, names, style) {
    this.#style = style;
    const key = PENS.map((_, i) => el("li", {}, el("i"), this.#names[i], this.#readings[i]));
    const caption = el("figcaption", {}, el("span", {}, title, el("small", {}, unit)), el("ul", {}, ...key));
    this.node = el("figure", { class: "chart", "aria-label": title }, caption, this.#canvas);
    this.clear(names);
    new ResizeObserver(() => (this.#changed = true)).observe(this.#canvas);
  }

  /** @param {string[]} [names] */
  clear(names) {
    names?.forEach((name, i) => setText(this.#names[i], name));
    this.#points = [];
    this.#changed = true;
  }

  /** @param {number} timeS @param {number[]} values @param {number} jumps no line joins points where it differs */
  add(timeS, values, jumps = 0) {
    const behindS = (this.#points.at(-1)?.timeS ?? -Infinity) - timeS;
    if (behindS > WINDOW_S)
      this.clear(); // its clock began again
    else if (behindS >= 0) return; // repeated or overtaken
    this.#points.push({ timeS, values, jumps });
    while (this.#points[0].timeS < timeS - WINDOW_S) this.#points.shift();
    this.#changed = true;
  }

  draw() {
    const pen = this.#changed && this.#canvas.getContext("2d");
    if (!pen) return;
    this.#changed = false;
    const newest = this.#points.at(-1);
    const fromS = (newest?.timeS ?? 0) - WINDOW_S;
    this.#readings.forEach((node, i) => setText(node, amount(newest?.values[i], "", this.#style.digits)));

    const { clientWidth: width, clientHeight: height } = this.#canvas;
    Object.assign(this.#canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    const { low, high, step } = this.#range();
    const xOf = (/** @type {number} */ timeS) => AXIS_PX + ((timeS - fromS) / WINDOW_S) * (width - AXIS_PX);
    const yOf = (/** @type {number} */ value) => 7 + ((high - value) / (high - low)) * (height - 14);
    Object.assign(pen, {
      font: "10px system-ui, sans-serif",
      textAlign: "right",
      textBaseline: "middle",
      lineWidth: 1.5,
      lineJoin: "round",
    });
    for (let tick = Math.round(low / step); tick * step <= high + step / 2; tick++) {
      pen.fillStyle = tick ? "#272d37" : "#3c4553";
      pen.fillRect(AXIS_PX, Math.round(yOf(tick * step)), width, 1);
      pen.fillStyle = "#98a2b3";
      pen.fillText(amount(tick * step, "", step < 1 ? 1 : 0), AXIS_PX - 6, yOf(tick * step));
    }
    pen.fillStyle = "#272d37";
    for (let second = 0; second < WINDOW_S; second++) pen.fillRect(Math.round(xOf(fromS + second)), 7, 1, height - 14);
    for (const [i, { colour, dashes }] of PENS.entries()) {
      pen.strokeStyle = colour;
      pen.setLineDash(dashes);
      pen.beginPath();
      for (const [at, { timeS, values, jumps }] of this.#points.entries()) {
        const last = this.#points[at - 1];
        const joined =
          last?.jumps === jumps &&
          timeS - last.timeS < GAP_S &&
          Math.abs(values[i] - last.values[i]) < (this.#style.wrapsAt ?? Infinity);
        pen[joined ? "lineTo" : "moveTo"](xOf(timeS), yOf(values[i]));
      }
      pen.stroke();
    }
  }

  /** Round limits that hold zero and every point. */
  #range() {
    const values = this.#points.flatMap((point) => point.values).filter(Number.isFinite);
    const least = values.reduce((a, b) => Math.min(a, b), 0);
    const most = values.reduce((a, b) => Math.max(a, b), least + this.#style.leastSpan);
    const rough = (Math.max(most, 0) - least) / 4;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
    return { low: step * Math.floor(least / step), high: step * Math.max(Math.ceil(most / step), 0), step };
  }
}
