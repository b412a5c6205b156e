/** @import {Samples} from "../../net/types.js" */
import { el, setText } from "../../lib/dom.js";
import { Poll } from "../../lib/poll.js";
import { ApiError, call, route } from "../../net/api.js";
import { sentence } from "../../lib/format.js";
import { Chart } from "./chart.js";

const PAUSE_MS = 100;
const AXES = ["x", "y", "z"];

/** One sensor's gyroscope, accelerometer and magnetometer, as it sends them. */
export class RawSignals {
  charts = [
    new Chart("Gyroscope", "rad/s", AXES, { leastSpan: 1, digits: 2 }),
    new Chart("Accelerometer", "m/s²", AXES, { leastSpan: 10, digits: 1 }),
    new Chart("Magnetometer", "µT", AXES, { leastSpan: 40, digits: 1 }),
  ];
  #note = el("p", { class: "muted" });
  #poll = new Poll(() => this.#load(), PAUSE_MS);
  /** @type {string | null} */
  #id = null;
  #cursor = "";
  /** @type {number | undefined} */
  #boot;
  node = el("div", {}, this.#note, ...this.charts.map((chart) => chart.node));

  /** @param {string | null} id null stops reading @param {string} whyNot */
  follow(id, whyNot) {
    if (id !== this.#id) {
      this.#id = id;
      this.#cursor = "";
      for (const chart of this.charts) chart.clear();
    }
    if (!id) setText(this.#note, whyNot);
    for (const chart of this.charts) chart.node.hidden = !id;
    this.#poll.want(id !== null);
  }

  async #load() {
    const id = this.#id ?? "";
    const path = this.#cursor ? route`sensors/${id}/samples?after=${this.#cursor}` : route`sensors/${id}/samples`;
    try {
      const samples = await call("GET", path);
      if (id === this.#id) this.#take(samples);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      setText(this.#note, sentence(error.message));
    }
  }

  /** @param {Samples} samples */
  #take(samples) {
    this.#cursor = samples.more ? "" : samples.cursor; // after a pause, skip to the present
    setText(this.#note, "");
    for (const [i, microseconds] of samples.device_us.entries()) {
      if (samples.boot[i] !== this.#boot) for (const chart of this.charts) chart.clear();
      this.#boot = samples.boot[i];
      [samples.gyr[i], samples.acc[i], samples.mag[i]].forEach(
        (values, k) => values && this.charts[k].add(microseconds / 1e6, values),
      );
    }
  }
}
