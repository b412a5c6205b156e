/** @import {Problem, Samples, Unassigned} from "../../net/types.js" */
import { choice, el, field, setOptions, setText } from "../../lib/dom.js";
import { UNKNOWN, shortId } from "../../lib/format.js";
import { Poll } from "../../lib/poll.js";
import { route, tryGet } from "../../net/api.js";
import { Problems } from "../health/problems.js";

const POLL_PAUSE_MS = 250;
const MOST_OFFERED = 200;
const INSTRUMENTS = /** @type {const} */ ([
  ["gyr", "Gyroscope, rad/s"],
  ["acc", "Accelerometer, m/s²"],
  ["mag", "Magnetometer, µT"],
]);

/** What a board sends before anybody wears it, and what is wrong with that. For whoever is building one. */
export class BoardReadings {
  #board = choice();
  #cells = INSTRUMENTS.map(() => [el("td"), el("td"), el("td"), el("td")]);
  #note = el("p", { class: "muted" });
  #problems = new Problems(() => {});
  #poll = new Poll(() => this.#load(), POLL_PAUSE_MS);
  #cursor = "";
  /** @type {Problem[]} */
  #allProblems = [];
  node = el(
    "details",
    { class: "board-readings" },
    el("summary", {}, "Readings of an unassigned sensor"),
    field("Sensor", this.#board),
    el(
      "table",
      {},
      el("tr", {}, el("td"), ...["x", "y", "z", "Length"].map((name) => el("th", { scope: "col" }, name))),
      ...INSTRUMENTS.map(([, name], row) => el("tr", {}, el("th", { scope: "row" }, name), ...this.#cells[row])),
    ),
    this.#note,
    this.#problems.node,
  );

  constructor() {
    this.node.addEventListener("toggle", () => this.#follow());
    this.#board.addEventListener("change", () => this.#startOver());
    this.#startOver();
  }

  /** @param {Unassigned[]} sensors @param {Problem[]} problems */
  update(sensors, problems) {
    const before = this.#board.value;
    this.#allProblems = problems;
    this.node.hidden = !sensors.length;
    setOptions(
      this.#board,
      sensors.slice(0, MOST_OFFERED).map(({ id }) => [id, shortId(id)]),
    );
    if (this.#board.value !== before) this.#startOver();
    this.#follow();
  }

  #startOver() {
    this.#cursor = "";
    for (const cell of this.#cells.flat()) setText(cell, UNKNOWN);
    setText(this.#note, "At rest, the gyroscope should read about 0, and the axis that points up +9.81.");
    this.#follow();
  }

  #follow() {
    const own = this.#allProblems.filter((problem) => problem.sensor === this.#board.value);
    this.#problems.update(own);
    this.#problems.node.hidden = !own.length;
    this.#poll.want(this.node.open && !this.node.hidden);
  }

  async #load() {
    if (!this.node.checkVisibility()) return; // another tab is open
    const id = this.#board.value;
    /** @type {Samples | null} */
    const samples = await tryGet(route`sensors/${id}/samples?after=${this.#cursor}`);
    if (!samples || id !== this.#board.value) return;
    this.#cursor = samples.more ? "" : samples.cursor; // after a pause, skip to the present
    if (samples.kind === "orientation") setText(this.#note, "It sends only its own orientation, and no readings.");
    for (const [row, [key]] of INSTRUMENTS.entries()) {
      const newest = samples[key].filter((reading) => reading !== null).at(-1);
      if (!newest) continue;
      [...newest, Math.hypot(...newest)].forEach((value, column) =>
        setText(this.#cells[row][column], value.toFixed(Math.abs(value) < 1000 ? 2 : 0)),
      );
    }
  }
}
