/** @import {Session} from "../../net/session.js" */
/** @import {SubjectDetails, Unassigned} from "../../net/types.js" */
import { button, el, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { shortId, words } from "../../lib/format.js";
import { call, route } from "../../net/api.js";
import { BodyMap } from "./body_map.js";

/** Two that are shaken together do not count as shaken from the same instant. */
const ALONE_FOR_MS = 500;

/** Puts sensors on the chosen subject: one place is the target, and it moves on to the next empty one. */
export class Fitting {
  #session;
  #map = new BodyMap((segment) => this.#aim(segment));
  /** @type {string | null} */
  #target = null;
  /** Whose places the target is among. @type {string | null} */
  #wearer = null;
  /** Changes wait for each other, so that quick picks go to one place after the other. */
  #queue = Promise.resolve();
  /** @type {Set<string>} */
  #onTheirWay = new Set();
  /** @type {string | null} */
  #soleShaken = null;
  #soleSinceMs = 0;
  #shakenCount = 0;
  #prompt = el("p", { "aria-live": "polite" });
  #unassign = button("Unassign", () => this.#enqueue(() => this.#takeOff()));
  #calibrate;
  #byShaking = el("input", { type: "checkbox" });
  #everySegment = el("input", { type: "checkbox" });
  #feedback = new Feedback();

  /** @param {Session} session @param {() => void} openCalibration */
  constructor(session, openCalibration) {
    this.#session = session;
    this.#calibrate = button("Go to calibration", openCalibration, { class: "primary" });
    for (const box of [this.#byShaking, this.#everySegment]) box.addEventListener("change", () => this.update());
    this.node = el(
      "div",
      { class: "stack" },
      this.#map.node,
      el("div", { class: "prompt" }, el("div", {}, this.#prompt, this.#feedback.node), this.#unassign, this.#calibrate),
      el(
        "div",
        { class: "options" },
        el("label", {}, this.#byShaking, "Assign by shaking"),
        el("label", {}, this.#everySegment, "Show every segment"),
      ),
    );
  }

  update() {
    const [details, subject] = [this.#session.details.get(), this.#session.subject()];
    if (!details || details.name !== subject?.name) return;
    if (this.#wearer !== details.name) {
      this.#wearer = details.name;
      this.#target = nextEmpty(details, null);
      this.#feedback.say("");
    }
    const wornOn = (/** @type {string | null} */ segment) =>
      subject.sensors.find((sensor) => sensor.segment === segment);
    const segments = details.segments.filter(
      (segment) => this.#everySegment.checked || details.full_suit.includes(segment) || wornOn(segment),
    );
    if (!segments.includes(this.#target ?? "")) this.#target = null;
    this.#map.update(details, segments, subject.sensors, this.#target);
    const worn = wornOn(this.#target);
    setText(this.#prompt, this.#advice(worn?.id));
    this.#unassign.hidden = !worn;
    this.#calibrate.hidden = Boolean(this.#target) || subject.sensors.every((sensor) => sensor.calibrated);
  }

  /** @param {string} id */
  pick(id) {
    if (this.#onTheirWay.has(id)) return;
    this.#onTheirWay.add(id);
    this.#enqueue(() => this.#putOn(id).finally(() => this.#onTheirWay.delete(id)));
  }

  /**
   * A shake counts only if no other unassigned sensor is shaken too: a rattled box assigns nothing.
   * @param {Unassigned[]} sensors
   */
  noticeShakes(sensors) {
    const shaken = sensors.filter((sensor) => sensor.shaken);
    const sole = shaken.length === 1 ? shaken[0].id : null;
    if (sole !== this.#soleShaken) this.#soleSinceMs = performance.now();
    const alone = performance.now() - this.#soleSinceMs >= ALONE_FOR_MS;
    if (sole && alone && this.#byShaking.checked) this.pick(sole);
    this.#soleShaken = sole;
    if (shaken.length !== this.#shakenCount) {
      this.#shakenCount = shaken.length;
      this.update();
    }
  }

  /** @param {string | undefined} wornId */
  #advice(wornId) {
    if (!this.#target) return "To swap a sensor, choose its place.";
    const place = words(this.#target);
    if (this.#byShaking.checked && this.#shakenCount > 1)
      return `${place}: ${this.#shakenCount} sensors are being shaken. Keep all but one still.`;
    return wornId
      ? `${place}: pick a sensor to replace ${shortId(wornId)}.`
      : `${place}: shake its sensor${this.#byShaking.checked ? " for a second or two" : ", then pick it"}.`;
  }

  /** @param {string} segment */
  #aim(segment) {
    this.#target = segment;
    this.#feedback.say("");
    this.update();
  }

  /** @param {() => Promise<void>} change */
  #enqueue(change) {
    this.#queue = this.#queue.then(async () => {
      // A refusal would otherwise be repeated for as long as the shaking lasts.
      if (!(await this.#feedback.attempt(change))) this.#byShaking.checked = false;
      this.update();
    });
  }

  /** @param {string} id */
  async #putOn(id) {
    const [name, segment] = [this.#session.chosen.get(), this.#target];
    if (name === null || name !== this.#wearer || !segment) {
      this.#feedback.say("First choose a place on the body map.", "notice");
      return;
    }
    const swaps = this.#session.subject()?.sensors.some((sensor) => sensor.segment === segment);
    const details = await call("PUT", route`subjects/${name}/sensors/${segment}`, { id });
    if (this.#target === segment && this.#wearer === name) this.#target = swaps ? null : nextEmpty(details, segment);
    this.#session.adopt(details);
    this.#feedback.say(`${words(segment)} now has ${shortId(id)}.`);
  }

  async #takeOff() {
    const [name, segment] = [this.#wearer, this.#target];
    if (name === null || !segment) return;
    this.#session.adopt(await call("DELETE", route`subjects/${name}/sensors/${segment}`));
    this.#byShaking.checked = false; // or taking it off the body would assign it again
    this.#feedback.say(`${words(segment)} is empty.`);
    this.#map.focus(segment);
  }
}

/** @param {SubjectDetails} details @param {string | null} after */
function nextEmpty({ full_suit: suit, sensors }, after) {
  const from = suit.indexOf(after ?? "") + 1;
  const isEmpty = (/** @type {string} */ segment) => !sensors.some((sensor) => sensor.segment === segment);
  return [...suit.slice(from), ...suit.slice(0, from)].find(isEmpty) ?? null;
}
