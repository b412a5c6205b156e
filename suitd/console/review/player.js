/** @import {Survey, Take} from "../net/types.js" */
/** @import {Stage} from "../stage/stage.js" */
import { clamp } from "../body/math.js";
import { button, byId, choice, el, isTyping, setAttributes, setAvailable, setText } from "../lib/dom.js";
import { Feedback } from "../lib/feedback.js";
import { moment } from "../lib/format.js";
import { Value } from "../lib/value.js";
import { call, route } from "../net/api.js";
import { Reel } from "./reel.js";
import { Timeline } from "./timeline.js";

const SURVEYED_WITHIN_S = 3600;
const LONGEST_STEP_S = 1; // a tab that was hidden goes on where it was

/** @typedef {{fromS: number, toS: number}} Part */

/** Plays a take on the stage, in place of the live poses. */
export class Player {
  /** The take on the stage, or null. */
  take = new Value(/** @type {Take | null} */ (null));
  #stage;
  /** @type {Reel | null} */
  #reel = null;
  #durationS = 0;
  #timeS = 0;
  /** @type {Part} */
  #part = { fromS: 0, toS: 0 };
  #playing = false;
  #frame = 0;
  #openings = 0;
  #cast = "";
  #timeline = new Timeline((timeS) => this.#seek(timeS));
  #toggle = button("", () => this.#setPlaying(!this.#playing), { class: "primary play" });
  #clock = el("span", { class: "clock" });
  #speed = choice([0.1, 0.25, 0.5, 1, 2, 4].map((factor) => [String(factor), `${factor}×`]));
  #loop = el("input", { type: "checkbox", checked: true });
  #whole = button("Whole take", () => this.#setPart(0, this.#durationS), { class: "quiet" });
  #trim;
  #title = el("bdi");
  #back = button("Back to live", () => this.close());
  #feedback = new Feedback();

  /** @param {Stage} stage @param {Record<"trim" | "export", (take: Take, part: Part | null) => void>} actions */
  constructor(stage, actions) {
    this.#stage = stage;
    const act = (/** @type {"trim" | "export"} */ action) => {
      const take = this.take.get();
      this.#setPlaying(false);
      if (take) actions[action](take, this.#isWhole() ? null : this.#part);
    };
    this.#trim = button("Trim…", () => act("trim"));
    this.#speed.value = "1";
    setAttributes(this.#speed, { "aria-label": "Speed" });
    byId("reviewing").append(el("span", {}, "Take ", this.#title), this.#back);
    byId("player").append(
      this.#timeline.node,
      el(
        "div",
        { class: "controls" },
        el("div", { class: "actions" }, this.#toggle, this.#clock, this.#speed, el("label", {}, this.#loop, "Loop")),
        el(
          "div",
          { class: "actions" },
          this.#whole,
          button("Start here", () => this.#startHere(), { title: "The part begins at this moment (I)" }),
          button("End here", () => this.#endHere(), { title: "The part ends at this moment (O)" }),
          this.#trim,
          button("Export…", () => act("export")),
        ),
      ),
      this.#timeline.key,
      this.#feedback.node,
    );
    document.addEventListener("keydown", (event) => this.#onKey(event));
  }

  /** For a replay, which has nothing live, and whose take cannot be changed. */
  keepToOneTake() {
    this.#back.hidden = this.#trim.hidden = true;
  }

  /** @param {Take} take */
  async open(take) {
    const opening = this.#leave();
    this.take.set(take);
    setText(this.#title, take.name);
    this.#showSurvey({ duration_s: take.duration_s, markers: [], troubles: [] });
    await this.#feedback.attempt(async () => {
      this.#feedback.say("Reading the take…", "notice");
      const survey = await call("GET", route`recordings/${take.name}/survey`, undefined, {
        timeoutS: SURVEYED_WITHIN_S,
      });
      if (opening !== this.#openings) return;
      this.#feedback.say("");
      this.#reel = new Reel(take.name, take.subjects.length, {
        loaded: () => this.#show(),
        failed: (error) => this.#fail(error),
      });
      this.#showSurvey(survey);
      this.#timeline.focus();
      this.#setPlaying(true);
    });
  }

  close() {
    if (!this.take.get()) return;
    this.#leave();
    this.take.set(null);
  }

  /** @returns {number} by which an answer can tell whether it is still wanted */
  #leave() {
    this.#reel?.close();
    this.#reel = null;
    this.#setPlaying(false);
    this.#cast = "";
    this.#stage.setSkeletons([]);
    return ++this.#openings;
  }

  /** @param {Survey} survey */
  #showSurvey(survey) {
    this.#durationS = survey.duration_s;
    this.#timeS = 0;
    this.#timeline.show(survey);
    this.#setPart(0, this.#durationS);
  }

  /** @param {unknown} error */
  #fail(error) {
    this.#playing = false;
    this.#showControls();
    this.#feedback.attempt(() => Promise.reject(error));
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const pressesAButton =
      event.key === " " && event.target instanceof Element && event.target.matches("button, summary, [type=checkbox]");
    const action = new Map([
      [" ", () => this.#setPlaying(!this.#playing)],
      ["i", () => this.#startHere()],
      ["o", () => this.#endHere()],
    ]).get(event.key.toLowerCase());
    if (!this.take.get() || !action || pressesAButton || isTyping(event)) return;
    event.preventDefault();
    action();
  }

  #startHere() {
    if (this.#timeS < this.#durationS)
      this.#setPart(this.#timeS, this.#part.toS > this.#timeS ? this.#part.toS : this.#durationS);
  }

  #endHere() {
    if (this.#timeS > 0) this.#setPart(this.#part.fromS < this.#timeS ? this.#part.fromS : 0, this.#timeS);
  }

  /** @param {number} fromS @param {number} toS */
  #setPart(fromS, toS) {
    this.#part = { fromS, toS };
    this.#show();
  }

  #isWhole() {
    return this.#part.fromS === 0 && this.#part.toS === this.#durationS;
  }

  /** Whoever goes to a moment wants to look at it. @param {number} timeS */
  #seek(timeS) {
    this.#timeS = clamp(timeS, 0, this.#durationS);
    this.#setPlaying(false);
  }

  /** @param {boolean} playing */
  #setPlaying(playing) {
    this.#playing = playing && this.#reel !== null;
    cancelAnimationFrame(this.#frame);
    if (this.#playing) {
      this.#feedback.say("");
      if (this.#timeS >= this.#part.toS || this.#timeS < this.#part.fromS) this.#timeS = this.#part.fromS;
      this.#advance(performance.now());
    }
    this.#show();
  }

  /** Time stands still while its poses are on their way. @param {number} sinceMs */
  #advance(sinceMs) {
    this.#frame = requestAnimationFrame(() => {
      if (!this.#playing) return;
      const nowMs = performance.now();
      const { fromS, toS } = this.#part;
      if (this.#reel?.at(this.#timeS, this.#part)) {
        const stepS = Math.min((nowMs - sinceMs) / 1000, LONGEST_STEP_S) * Number(this.#speed.value);
        this.#timeS = this.#timeS >= toS && this.#loop.checked ? fromS : Math.min(this.#timeS + stepS, toS);
        this.#playing = this.#timeS < toS || this.#loop.checked;
      }
      this.#show();
      this.#advance(nowMs);
    });
  }

  #show() {
    this.#showControls();
    const shown = this.#reel?.at(this.#timeS, this.#part);
    if (!shown) return;
    const cast = JSON.stringify(shown.skeletons.map(({ subject, offsets }) => [subject, offsets]));
    if (cast !== this.#cast) this.#stage.setSkeletons(shown.skeletons);
    this.#cast = cast;
    this.#stage.setPoses(shown.poses);
  }

  #showControls() {
    this.#timeline.update(this.#timeS, this.#part);
    setText(this.#toggle, this.#playing ? "Pause" : "Play");
    setText(this.#clock, `${moment(this.#timeS)} / ${moment(this.#durationS)}`);
    this.#whole.hidden = this.#isWhole();
    setAvailable(this.#trim, !this.#isWhole());
  }
}
