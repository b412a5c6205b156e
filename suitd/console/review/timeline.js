/** @import {Survey} from "../net/types.js" */
import { button, el, setAttributes } from "../lib/dom.js";
import { moment } from "../lib/format.js";

const TROUBLES = {
  frozen: "Frozen",
  uncalibrated: "Not calibrated",
  stale: "A sensor out",
  doubtful: "May be far off",
};
const KEY_STEPS_S = new Map([
  ["ArrowLeft", -1],
  ["ArrowRight", 1],
]);

/** The take from end to end: its troubles, its markers, the chosen part, and a slider for the moment. */
export class Timeline {
  #durationS = 1;
  #onSeek;
  #slider = el("input", { type: "range", min: 0, step: 0.01, "aria-label": "Moment in the take" });
  #troubles = el("div");
  #outside = [el("i", { class: "outside" }), el("i", { class: "outside" })];
  #markers = el("div", { class: "markers", role: "group", "aria-label": "Markers" });
  /** What the troubles' colours mean. */
  key = el("ul", { class: "key", "aria-label": "Troubles" });
  node = el(
    "div",
    { class: "timeline" },
    this.#markers,
    el("div", { class: "track" }, this.#troubles, ...this.#outside),
    this.#slider,
  );

  /** @param {(timeS: number) => void} onSeek */
  constructor(onSeek) {
    this.#onSeek = onSeek;
    this.#slider.addEventListener("input", () => onSeek(this.#slider.valueAsNumber));
    this.#slider.addEventListener("keydown", (event) => {
      const stepS = KEY_STEPS_S.get(event.key);
      if (!stepS || !event.shiftKey) return;
      event.preventDefault();
      onSeek(this.#slider.valueAsNumber + stepS);
    });
  }

  focus() {
    this.#slider.focus();
  }

  /** @param {Survey} survey */
  show({ duration_s: durationS, troubles, markers }) {
    this.#durationS = Math.max(durationS, 0.01);
    this.#slider.max = String(Math.ceil(100 * durationS) / 100);
    this.#troubles.replaceChildren(
      ...troubles.map(({ kind, from_s: fromS, to_s: toS }) =>
        this.#span(el("i", { "data-trouble": kind }), fromS, toS),
      ),
    );
    this.key.replaceChildren(
      ...Object.entries(TROUBLES)
        .filter(([kind]) => troubles.some((each) => each.kind === kind))
        .map(([kind, meaning]) => el("li", {}, el("i", { "data-trouble": kind }), meaning)),
    );
    this.#markers.replaceChildren(
      ...markers.map(({ time_s: timeS, label }, i) => {
        const title = `${label}, at ${moment(timeS)}`;
        const flag = button(el("bdi", {}, label), () => this.#onSeek(timeS), { title, "aria-label": title });
        flag.style.left = this.#share(timeS);
        flag.style.maxWidth = this.#share((markers[i + 1]?.time_s ?? durationS) - timeS);
        return flag;
      }),
    );
  }

  /** @param {number} timeS @param {{fromS: number, toS: number}} part */
  update(timeS, { fromS, toS }) {
    this.#slider.valueAsNumber = timeS;
    setAttributes(this.#slider, { "aria-valuetext": moment(timeS) });
    this.#span(this.#outside[0], 0, fromS);
    this.#span(this.#outside[1], toS, this.#durationS);
  }

  /** @param {HTMLElement} bar @param {number} fromS @param {number} toS */
  #span(bar, fromS, toS) {
    Object.assign(bar.style, { left: this.#share(fromS), width: this.#share(toS - fromS) });
    return bar;
  }

  /** @param {number} seconds */
  #share(seconds) {
    return `${(100 * seconds) / this.#durationS}%`;
  }
}
