/** @import {Problem} from "../../net/types.js" */
import { button, el, section, setAttributes, setText } from "../../lib/dom.js";
import { shortId, words } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { Fixes } from "./fixes.js";

const FEW = 3;

/** What is wrong and what to do about it, in the server's order: worst first. */
export class Problems {
  #list = el("ul", { class: "problems" });
  #none = el("p", { class: "state", "data-tone": "good" }, "Nothing needs attention.");
  #more = button("", () => this.#toggle(), { class: "quiet" });
  #expanded = false;
  /** @type {Problem[]} */
  #problems = [];
  #render;
  node = section("Needs attention", this.#none, this.#list, this.#more);

  /** @param {(subject: string) => void} onChoose */
  constructor(onChoose) {
    this.#render = keyedList(
      this.#list,
      (/** @type {Problem} */ { kind, subject, segment, sensor, message }) =>
        JSON.stringify([kind, subject, segment, sensor ?? message.replace(/\d+%/g, "")]),
      (problem) => problemRow(problem, onChoose),
    );
  }

  /** @param {Problem[]} problems */
  update(problems) {
    this.#problems = problems;
    this.#render(this.#expanded ? problems : problems.slice(0, FEW));
    this.#none.hidden = problems.length > 0;
    this.#more.hidden = problems.length <= FEW;
    setText(this.#more, this.#expanded ? "Show only the worst" : `Show all ${problems.length}`);
  }

  #toggle() {
    this.#expanded = !this.#expanded;
    this.update(this.#problems);
  }
}

/** @param {Problem} first @param {(subject: string) => void} onChoose */
function problemRow({ subject, segment, sensor }, onChoose) {
  const [mark, message, advice] = [
    el("span", { class: "state", role: "img" }),
    el("span"),
    el("p", { class: "muted" }),
  ];
  const place = [el("bdi", {}, subject ?? ""), segment ? ` · ${words(segment)}` : ""];
  const unworn = sensor ? el("bdi", {}, `${shortId(sensor)} `) : "";
  const who = subject === null ? unworn : button(place, () => onChoose(subject), { class: "link" });
  const fixes = new Fixes();
  const node = el("li", {}, mark, el("div", {}, el("p", {}, who, message), advice, fixes.node));
  return {
    node,
    update(/** @type {Problem} */ problem) {
      setAttributes(mark, { "data-tone": problem.severity, "aria-label": problem.severity });
      setText(message, problem.message);
      setText(advice, problem.advice);
      fixes.update(problem);
    },
  };
}
