/** @import {FoundSensor} from "./types.js" */
import { button, choice, el, setAttributes, setOptions, setText } from "../../lib/dom.js";
import { amount, shortId, words } from "../../lib/format.js";

const NOWHERE = "";

/** One sensor of a proposal, with its segment open to correction. */
export class SensorRow {
  #id = el("code");
  #segment = choice();
  #sureness = el("span", { class: "state" });
  #confirm;
  #segments;
  /** @type {string | null} */
  #proposed = null;

  /**
   * @param {string} id
   * @param {string[]} segments
   * @param {(id: string, segment: string | null) => void} onAnswer
   */
  constructor(id, segments, onAnswer) {
    const answer = () => onAnswer(id, this.#segment.value || null);
    this.#segments = segments;
    this.#confirm = button("Confirm", answer, { "aria-label": `Confirm ${shortId(id)}` });
    this.#segment.addEventListener("change", answer);
    setText(this.#id, shortId(id));
    setAttributes(this.#id, { title: id });
    setAttributes(this.#segment, { "aria-label": `Segment of ${shortId(id)}` });
    this.node = el("li", {}, this.#id, this.#segment, this.#sureness, this.#confirm);
  }

  /** @param {FoundSensor} sensor @param {boolean} pointedOut whether it lights up */
  update(sensor, pointedOut) {
    // The likely ones come first.
    const likely = [sensor.segment, ...sensor.rivals.map((each) => each.segment)];
    const offered = [...new Set([...likely, ...this.#segments, null])];
    const label = (/** @type {string | null} */ segment) =>
      segment === null
        ? "Not on this person"
        : words(segment) + (sensor.spare && segment === likely[0] ? ", spare" : "");
    setOptions(
      this.#segment,
      offered.map((segment) => [segment ?? NOWHERE, label(segment)]),
    );
    if (this.#proposed !== (sensor.segment ?? NOWHERE)) this.#segment.value = sensor.segment ?? NOWHERE;
    this.#proposed = sensor.segment ?? NOWHERE;
    setText(this.#sureness, sensor.doubt ? amount(100 * sensor.chance, "%") : "Sure");
    setAttributes(this.#sureness, { "data-tone": sensor.doubt ? "warning" : "good", title: sensor.doubt });
    setAttributes(this.#id, { "data-moving": pointedOut });
    this.#confirm.hidden = !sensor.doubt;
  }
}
