/** @import {Session} from "../../net/session.js" */
/** @import {Finding} from "./types.js" */
import { button, choice, el, field, setAttributes, setAvailable, setOptions, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { counted, sentence } from "../../lib/format.js";
import { Poll } from "../../lib/poll.js";
import { call, tryGet } from "../../net/api.js";
import { PosePicture } from "../calibrate/pose_picture.js";
import { Proposal } from "./proposal.js";
import { SwapOffer } from "./swap_offer.js";

const PAUSE_MS = 300;
const LONG_CALL_S = 120;
const [WITHOUT_SENSORS, CHOSEN, EVERYBODY] = ["bare", "chosen", "all"];

/** "Find the sensors", at the top of Set-up. While a search is on, it is all that the panel shows. */
export class FindingSection {
  #session;
  #poll = new Poll(() => this.#load(), PAUSE_MS);
  /** @type {Finding | null} */
  #finding = null;
  /** Counts the operator's actions, so that an answer from before one is not taken for news. */
  #actions = 0;
  /** What is being waited for, in words. */
  #busy = "";
  #feedback = new Feedback();
  #who = choice();
  #pose = choice([
    ["T", "T-pose"],
    ["N", "N-pose"],
  ]);
  #start = button("Find", () => this.#begin(), { class: "primary" });
  #offer = el(
    "div",
    { class: "stack" },
    el("p", { class: "muted" }, "Strap the sensors on anywhere, hold the pose, and walk. That calibrates too."),
    el("div", { class: "fields" }, field("Whose sensors", this.#who), field("Held pose", this.#pose), this.#start),
  );
  #picture = new PosePicture();
  #headline = el("strong", { role: "status" });
  #advice = el("p", { class: "muted" });
  #progress = el("progress", { max: 1, "aria-label": "Walked so far" });
  #close = button("Cancel", () => this.#act("DELETE", "finding"));
  #guide = el(
    "div",
    { class: "finding-guide" },
    this.#picture.node,
    el("div", { class: "stack" }, el("div", {}, this.#headline, this.#advice), this.#progress),
  );
  #proposal = new Proposal(
    (sensors) => this.#act("POST", "finding/answers", { sensors }, "Thinking again…"),
    (people) => this.#act("POST", "finding/accept", { people }, "Assigning and calibrating…"),
  );
  #swaps = new SwapOffer(
    () => this.#swapBack(),
    () => this.#act("DELETE", "finding"),
  );

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    const heading = el("div", { class: "heading" }, el("h2", {}, "Find the sensors"), this.#close);
    const parts = [this.#swaps.node, this.#offer, this.#guide, this.#proposal.node, this.#feedback.node];
    this.node = el("section", { class: "finding", hidden: true }, heading, el("div", { class: "stack" }, ...parts));
  }

  /** Whether a search is on, or its outcome is being shown. */
  get active() {
    return this.#finding !== null && this.#finding.state !== "idle";
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#poll.want(shown);
    this.#update();
  }

  async #load() {
    const actions = this.#actions;
    const finding = await tryGet("finding");
    if (finding && actions === this.#actions) this.#finding = finding;
    this.#update();
  }

  #begin() {
    const chosen = this.#session.chosen.get();
    const everybody = this.#session.subjects().map((each) => each.name);
    const subjects = { [CHOSEN]: [chosen], [EVERYBODY]: everybody }[this.#who.value] ?? null;
    return this.#act("POST", "finding", { subjects, pose: this.#pose.value }, "Starting…");
  }

  /** @param {string} method @param {string} path @param {object} [body] */
  async #act(method, path, body, meanwhile = "") {
    const wasActive = this.active;
    this.#busy = meanwhile;
    this.#update();
    await this.#feedback.attempt(async () => {
      this.#finding = await call(method, path, body, { timeoutS: LONG_CALL_S });
    });
    this.#actions++;
    this.#busy = "";
    this.#update();
    if (this.active !== wasActive) (this.active ? this.#close : this.#start).focus();
    await this.#session.loadDetails();
  }

  async #swapBack() {
    this.#busy = "Swapping back…";
    this.#update();
    await this.#feedback.attempt(async () => {
      /** @type {{subjects: Array<{warnings: string[]}>}} */
      const answer = await call("POST", "finding/swap-back", undefined, { timeoutS: LONG_CALL_S });
      const warnings = answer.subjects.flatMap((each) => each.warnings.map(sentence));
      this.#feedback.say(["The set-up now matches.", ...warnings].join(" "), warnings.length ? "notice" : "good");
    });
    this.#busy = "";
    await this.#session.loadDetails();
  }

  #update() {
    const [finding, subjects] = [this.#finding, this.#session.subjects()];
    this.node.hidden = !finding || !(subjects.length || this.active);
    if (!finding) return;
    setAttributes(this.node, { "data-active": this.active });
    this.#swaps.update(finding.swaps, Boolean(this.#busy));
    this.#offer.hidden = this.active || finding.swaps.length > 0;
    this.#guide.hidden = this.#close.hidden = !this.active;
    this.#updateOffer();
    if (this.active) this.#updateGuide(finding);
    const names = subjects.map((each) => each.name);
    this.#proposal.update(finding, names, Boolean(this.#busy));
  }

  #updateOffer() {
    const subjects = this.#session.subjects();
    const bare = subjects.filter((each) => !each.sensors.length).length;
    const options = [
      [WITHOUT_SENSORS, `The ${bare} who have none`, bare > 1],
      [CHOSEN, this.#session.chosen.get() ?? "", true],
      [EVERYBODY, `Everybody (${subjects.length})`, subjects.length > 1 && bare < subjects.length],
    ];
    setOptions(
      this.#who,
      options.filter((each) => each[2]).map((each) => each.slice(0, 2).map(String)),
    );
    setAvailable(this.#start, !this.#busy);
  }

  /** @param {Finding} finding */
  #updateGuide(finding) {
    const details = this.#session.details.get();
    const pose = finding.pose ?? "T";
    const watching = finding.state === "watching" || finding.state === "thinking";
    const [headline, advice] = guidance(finding, details?.instructions.poses[pose] ?? "");
    setText(this.#headline, this.#busy || headline);
    setText(this.#advice, advice);
    setText(this.#close, finding.state === "ended" ? "Done" : "Cancel");
    this.#progress.hidden = !watching;
    setAttributes(this.#progress, { value: finding.state === "thinking" ? 1 : finding.progress });
    const pictured = watching && !finding.people.length && details?.poses[pose];
    setAttributes(this.#picture.node, { hidden: !pictured });
    if (pictured) this.#picture.show(details, pose, null, []);
  }
}

/** A headline, and what to do. @param {Finding} finding @param {string} poseInstruction */
function guidance(finding, poseInstruction) {
  const people = finding.people.length === 1 ? "1 person" : `${finding.people.length} people`;
  const waiting = finding.people.filter((each) => !each.accepted);
  const left = `Watching ${counted(finding.sensor_count, "sensor")} for ${Math.ceil(finding.left_s)} s more.`;
  if (finding.error)
    return [finding.people.length ? "The search is over" : "Nothing was found", sentence(finding.error)];
  if (finding.state === "ended") return [`${people} ready`, ""];
  if (finding.state === "thinking") return ["Sorting the sensors out…", "Walk on meanwhile."];
  if (finding.state === "watching" && finding.people.length) return ["Walk on, and take a turn", left];
  if (finding.state === "watching") {
    return ["Hold the pose, then walk", `${poseInstruction} Keep still for two seconds, and walk ten steps.\n${left}`];
  }
  const steps = [
    ...(waiting.some((each) => !each.sure) ? ["Say where the sensors in doubt are."] : []),
    ...(waiting.some((each) => !each.subject) ? ["To see who is who, let one person at a time move."] : []),
  ];
  return [`${people} found`, steps.join(" ")];
}
