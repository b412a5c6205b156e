/** @import {Session} from "../../net/session.js" */
/** @import {StepResult} from "../../net/types.js" */
/** @import {Plan} from "./run.js" */
import { button, choice, el, field, section, setAvailable, setOptions, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { counted, sentence, words } from "../../lib/format.js";
import { Guide } from "./guide.js";
import { runCalibration, runStep } from "./run.js";
import { Verdicts } from "./verdicts.js";

export class CalibratePanel {
  #session;
  #shown = false;
  /** @type {AbortController | null} */
  #running = null;
  /** @type {Map<string, StepResult>} */
  #results = new Map();
  /** @type {Plan | null} */
  #lastPlan = null;
  #wantsEverybody = false;
  #guide = new Guide();
  #who = choice();
  #pose = choice();
  #second = choice([
    ["forward", "Bow"],
    ["walk", "Walk"],
    ["move", "Any movement"],
    ["walk alone", "Walk, with no pose"],
  ]);
  #countdown = choice([3, 5, 10, 0].map((seconds) => [String(seconds), seconds ? `${seconds} s` : "None"]));
  #start = button("", () => (this.#running ? this.#running.abort() : this.#calibrate(this.#plan())));
  #onlyNew = button("", () =>
    this.#calibrate({ ...this.#plan(), first: "pose", second: null, segments: this.#newSegments() }),
  );
  #retry = button(
    "Repeat for those who failed",
    () => this.#lastPlan && this.#calibrate({ ...this.#lastPlan, names: this.#failed() }),
  );
  #resets = [
    button("Reset position", () => this.#reset("position")),
    button("Reset heading", () => this.#reset("heading")),
    button("Undo drift", () => this.#calibrate({ ...this.#plan(), first: "heading", second: null })),
  ];
  #freeze = button("", () => this.#setFrozen(!this.#allFrozen()));
  #verdicts = new Verdicts((name) => this.#applyRemedy(name));
  #feedback = new Feedback();
  #remarks = el("ul", { class: "problems" });
  #vacant = el("p", { class: "vacant" }, "There is nobody to calibrate. Add a subject and assign sensors in Set-up.");
  #content = el(
    "div",
    {},
    el(
      "section",
      { class: "stack" },
      this.#guide.node,
      el(
        "div",
        { class: "fields" },
        field("Who", this.#who),
        field("Pose", this.#pose),
        field("Then", this.#second),
        field("Countdown", this.#countdown),
      ),
      el("div", { class: "actions" }, this.#start, this.#onlyNew, this.#retry),
      this.#feedback.node,
      this.#remarks,
      this.#verdicts.node,
    ),
    section(
      "Refinement",
      el(
        "ul",
        { class: "resets" },
        el(
          "li",
          {},
          this.#freeze,
          el("span", { class: "muted" }, "Movement corrects the calibration, unless it is frozen for a measurement."),
        ),
      ),
    ),
    section(
      "Resets",
      el(
        "ul",
        { class: "resets" },
        ...[
          "Back to the starting spot.",
          "The way they face now becomes forward.",
          "Matches each sensor's heading to the pose.",
        ].map((text, i) => el("li", {}, this.#resets[i], el("span", { class: "muted" }, text))),
      ),
    ),
  );
  node = el("div", {}, this.#vacant, this.#content);

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    for (const value of [session.status, session.details]) value.watch(() => this.#update());
    for (const menu of [this.#who, this.#pose]) menu.addEventListener("change", () => this.#update());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    // Good news would be out of date on the next visit; a failure stays while it is being seen to.
    if (this.#shown && !shown && !this.#remarks.hasChildNodes()) this.#feedback.say("");
    this.#shown = shown;
    this.#update();
  }

  /** One more press then starts it. */
  offerForEverybody() {
    if (this.#running) return;
    this.#wantsEverybody = true;
    this.#update();
    this.#start.focus();
  }

  #update() {
    if (!this.#shown) return;
    const [person, wearers] = [this.#session.details.get(), this.#wearers()];
    this.#vacant.hidden = wearers.length > 0;
    this.#content.hidden = !wearers.length;
    if (person && !this.#running) {
      setOptions(this.#who, [
        ["chosen", person.name],
        ...(this.#session.subjects().length > 1 ? [["all", "Everybody"]] : []),
      ]);
      if (this.#wantsEverybody && this.#who.length > 1) this.#who.value = "all";
      this.#wantsEverybody = false;
      setOptions(
        this.#pose,
        Object.keys(person.poses).map((pose) => [pose, `${pose}-pose`]),
      );
      this.#guide.preview(person, this.#pose.value, this.#results.get(person.name)?.segments ?? []);
    }
    this.#verdicts.show(this.#chosen(), Boolean(this.#running));
    const fresh = this.#newSegments();
    this.#start.classList.toggle("primary", !this.#running);
    setText(this.#start, this.#running ? "Cancel" : "Start calibration");
    setText(
      this.#onlyNew,
      `Calibrate only ${fresh.length === 1 ? words(fresh[0]).toLowerCase() : counted(fresh.length, "new sensor")}`,
    );
    this.#onlyNew.hidden = !fresh.length || Boolean(this.#running);
    this.#retry.hidden = !this.#lastPlan || !this.#failed().length || this.#results.size < 2;
    setText(this.#freeze, this.#allFrozen() ? "Unfreeze" : "Freeze");
    for (const each of [...this.#resets, this.#freeze]) setAvailable(each, !this.#running);
    for (const menu of [this.#who, this.#pose, this.#second, this.#countdown]) menu.disabled = Boolean(this.#running);
  }

  #chosen() {
    const { names } = this.#plan();
    return this.#session.subjects().filter(({ name }) => names.includes(name));
  }

  #allFrozen() {
    return this.#chosen().every((subject) => subject.calibration.frozen);
  }

  #wearers() {
    return this.#session
      .subjects()
      .filter((subject) => subject.sensors.length)
      .map((subject) => subject.name);
  }

  /** The chosen subject's swapped or added sensors, if the rest of the suit is calibrated. */
  #newSegments() {
    const sensors = this.#who.value === "all" ? [] : (this.#session.subject()?.sensors ?? []);
    const fresh = sensors.filter((sensor) => !sensor.calibrated).map((sensor) => sensor.segment);
    return fresh.length < sensors.length ? fresh : [];
  }

  #failed() {
    return [...this.#results].filter(([, result]) => result.error).map(([name]) => name);
  }

  /** @returns {Plan} */
  #plan() {
    const then = this.#second.value;
    return {
      names: this.#who.value === "all" ? this.#wearers() : [this.#session.chosen.get() ?? ""],
      first: then === "walk alone" ? null : "pose",
      second: then === "forward" || then === "move" ? then : "walk",
      pose: this.#pose.value,
      countdownS: Number(this.#countdown.value),
    };
  }

  /** @param {Plan} plan */
  #calibrate(plan) {
    this.#lastPlan = plan;
    this.#start.focus(); // it has become Cancel
    this.#perform(plan.first === "heading" ? "Drift undone for" : "Calibrated", (signal) =>
      runCalibration(plan, signal, (cue) => signal.aborted || this.#guide.cue(cue, plan.pose)),
    );
  }

  /** @param {string} name */
  #applyRemedy(name) {
    this.#lastPlan = null;
    this.#perform("Mended the calibration of", (signal) => runStep([name], { step: "remedy" }, signal));
  }

  /** @param {boolean} frozen */
  #setFrozen(frozen) {
    this.#lastPlan = null;
    this.#perform(`${frozen ? "Froze" : "Unfroze"} the calibration of`, (signal) =>
      runStep(this.#plan().names, { step: frozen ? "freeze" : "refine" }, signal),
    );
  }

  /** @param {"position" | "heading"} step */
  #reset(step) {
    this.#lastPlan = null;
    this.#perform(`Reset the ${step} of`, (signal) => runStep(this.#plan().names, { step }, signal));
  }

  /**
   * @param {string} done the words before "3 of 4"
   * @param {(signal: AbortSignal) => Promise<Map<string, StepResult>>} action
   */
  async #perform(done, action) {
    const { signal } = (this.#running = new AbortController());
    this.#results = new Map();
    this.#remarks.replaceChildren();
    this.#update();
    const answered = await this.#feedback.attempt(async () => (this.#results = await action(signal)));
    this.#running = null;
    this.#guide.leaveStage();
    if (signal.aborted) this.#feedback.say("Cancelled.", "notice");
    else if (answered) this.#report(done);
    this.#update();
  }

  /** @param {string} done */
  #report(done) {
    const [total, failed] = [this.#results.size, this.#failed().length];
    if (total > 1) this.#feedback.say(`${done} ${total - failed} of ${total}.`, failed ? "fault" : "good");
    else if (failed) this.#feedback.say("That did not work, and nothing has changed.", "fault");
    else if ([...this.#results.values()][0]?.verdict?.grade === "poor")
      this.#feedback.say("Done, but the calibration is poor.", "fault");
    else this.#feedback.say(`${done} ${[...this.#results.keys()][0]}.`);
    const results = [...this.#results];
    this.#remarks.replaceChildren(
      ...results.flatMap(([name, { error }]) => (error ? [remark("fault", name, error)] : [])),
      ...results.flatMap(([name, result]) => otherWarnings(result).map((text) => remark("warning", name, text))),
    );
  }
}

/** Those that its verdict does not show. @param {StepResult} result */
function otherWarnings({ warnings = [], verdict }) {
  return warnings.filter((warning) => !verdict?.causes.some((cause) => cause.message === warning));
}

/** @param {"fault" | "warning"} tone @param {string} name @param {string} text */
function remark(tone, name, text) {
  const mark = el("span", { class: "state", role: "img", "aria-label": tone, "data-tone": tone });
  return el("li", {}, mark, el("div", {}, el("bdi", {}, name), el("p", { class: "muted" }, sentence(text))));
}
