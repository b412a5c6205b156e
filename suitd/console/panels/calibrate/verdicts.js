// How good each calibration is, why not, and the button that mends it.

/** @import {Subject, Verdict} from "../../net/types.js" */
import { button, el, setAvailable, setText } from "../../lib/dom.js";
import { counted, sentence } from "../../lib/format.js";

const TONES = { good: "good", fair: "warning", poor: "fault" };
/** @type {[number, string][]} */
const AGES = [
  [86400, "day"],
  [3600, "hour"],
  [60, "minute"],
];

export class Verdicts {
  node = el("ul", { class: "problems", "aria-label": "Verdicts" });
  /** @type {Map<string, Row>} */
  #rows = new Map();
  #onRemedy;

  /** @param {(name: string) => void} onRemedy */
  constructor(onRemedy) {
    this.#onRemedy = onRemedy;
  }

  /** The worst first. @param {Subject[]} subjects @param {boolean} busy */
  show(subjects, busy) {
    const judged = subjects.flatMap(({ name, calibration: { verdict } }) => (verdict ? [{ name, verdict }] : []));
    judged.sort((a, b) => a.verdict.score - b.verdict.score);
    this.#rows = new Map(judged.map(({ name }) => [name, this.#rows.get(name) ?? new Row(name, this.#onRemedy)]));
    for (const { name, verdict } of judged) this.#rows.get(name)?.show(verdict, busy);
    const nodes = [...this.#rows.values()].map((row) => row.node);
    // Left alone while the order stands, so that the button keeps the focus.
    if (nodes.length !== this.node.children.length || nodes.some((node, i) => node !== this.node.children[i])) {
      this.node.replaceChildren(...nodes);
    }
  }
}

class Row {
  #mark = el("span", { class: "state", role: "img" });
  #score = el("strong");
  #how = el("p", { class: "muted" });
  #causes = el("p");
  #remedy;

  /** @param {string} name @param {(name: string) => void} onRemedy */
  constructor(name, onRemedy) {
    this.#remedy = button("", () => onRemedy(name));
    const words = el("div", {}, el("bdi", {}, name), " ", this.#score, this.#how, this.#causes, this.#remedy);
    this.node = el("li", {}, this.#mark, words);
  }

  /** @param {Verdict} verdict @param {boolean} busy */
  show({ score, grade, made_from, age_s, checked, causes, remedy }, busy) {
    this.#mark.dataset.tone = TONES[grade];
    this.#mark.setAttribute("aria-label", grade);
    setText(this.#score, `${grade}, ${score} of 100`);
    const untested = checked ? "" : " The first steps or squats will test it.";
    setText(this.#how, `Made${age_s === null ? "" : ` ${ago(age_s)}`} from ${made_from}.${untested}`);
    setText(this.#causes, causes.map((cause) => sentence(cause.message)).join(" "));
    this.#causes.hidden = !causes.length;
    setText(this.#remedy, `Remedy: ${remedy ?? ""}`);
    this.#remedy.hidden = !remedy;
    setAvailable(this.#remedy, !busy);
  }
}

/** @param {number} seconds */
function ago(seconds) {
  const age = AGES.find(([length]) => seconds >= length);
  return age ? `${counted(Math.floor(seconds / age[0]), age[1])} ago` : "just now";
}
