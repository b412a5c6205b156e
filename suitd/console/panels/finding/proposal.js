/** @import {Answer, Finding, FoundPerson} from "./types.js" */
import { button, el, setAvailable, setText } from "../../lib/dom.js";
import { counted, shortId } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { PersonCard } from "./person_card.js";

const CAUSES = { silent: "sent too little", still: "did not move", alone: "moved with nobody" };
const MOST_IDS_SHOWN = 6;

/** The people who were found, and the button that puts them to use. */
export class Proposal {
  /** @type {Map<number, PersonCard>} */
  #cards = new Map();
  /** @type {Finding | null} */
  #finding = null;
  /** @type {string[]} */
  #names = [];
  #busy = false;
  #pointing = false;
  #unplaced = el("p", { class: "muted" });
  #anyOrder = button("Name in any order", () => this.#nameInAnyOrder());
  #accept;
  #actions;
  #showPeople;

  /**
   * @param {(answers: Answer[]) => void} onAnswer
   * @param {(people: Array<{number: number, subject: string}>) => void} onAccept
   */
  constructor(onAnswer, onAccept) {
    const list = el("ul", { class: "found-people", "aria-label": "People found" });
    this.#showPeople = keyedList(
      list,
      (/** @type {FoundPerson} */ person) => String(person.number),
      (first) => {
        const card = new PersonCard(this.#finding?.segments ?? [], onAnswer, () => this.#updateButtons());
        this.#cards.set(first.number, card);
        const isOpen = (/** @type {FoundPerson} */ person) => !person.accepted && this.#finding?.state !== "ended";
        return {
          node: card.node,
          update: (person) => card.update(person, this.#names, isOpen(person), this.#pointing),
        };
      },
    );
    this.#accept = button("Accept", () => onAccept(this.#ready()), { class: "primary" });
    this.#actions = el("div", { class: "actions" }, this.#accept, this.#anyOrder);
    this.node = el("div", { class: "stack" }, list, this.#unplaced, this.#actions);
  }

  /** @param {Finding} finding @param {string[]} names of all subjects @param {boolean} busy */
  update(finding, names, busy) {
    this.#finding = finding;
    this.#names = [...new Set([...finding.subjects.filter((name) => names.includes(name)), ...names])];
    this.#busy = busy;
    this.#pointing = finding.state === "waiting" && finding.people.filter((each) => each.moving).length === 1;
    this.node.hidden = !finding.people.length;
    this.#showPeople(finding.people);
    setText(this.#unplaced, describeUnplaced(finding));
    this.#updateButtons();
  }

  #waiting() {
    return this.#finding?.state === "ended" ? [] : (this.#finding?.people.filter((each) => !each.accepted) ?? []);
  }

  /** Those who are sure, and have a name. */
  #ready() {
    return this.#waiting().flatMap(({ number, sure }) => {
      const subject = this.#cards.get(number)?.subject;
      return sure && subject ? [{ number, subject }] : [];
    });
  }

  #nameless() {
    return this.#waiting().flatMap(({ number }) => {
      const card = this.#cards.get(number);
      return card && !card.subject ? [card] : [];
    });
  }

  #namesLeft() {
    const taken = this.#finding?.people.map(({ number }) => this.#cards.get(number)?.subject);
    return this.#finding?.subjects.filter((name) => !taken?.includes(name)) ?? [];
  }

  #nameInAnyOrder() {
    const left = this.#namesLeft();
    for (const card of this.#nameless()) card.subject = left.shift() ?? null;
    this.#updateButtons();
    this.#accept.focus();
  }

  #updateButtons() {
    const [ready, waiting] = [this.#ready().length, this.#waiting().length];
    this.#actions.hidden = !waiting;
    this.#anyOrder.hidden = !(this.#nameless().length && this.#namesLeft().length);
    setText(this.#accept, ready && ready < waiting ? `Accept ${ready} of ${waiting}` : "Accept and calibrate");
    setAvailable(this.#accept, ready > 0 && !this.#busy);
  }
}

/** @param {Finding} finding */
function describeUnplaced(finding) {
  const parts = Object.entries(CAUSES).flatMap(([cause, words]) => {
    const ids = finding.unplaced.filter((each) => each.cause === cause).map((each) => shortId(each.id));
    const which = ids.length > MOST_IDS_SHOWN ? counted(ids.length, "sensor") : ids.join(", ");
    return ids.length ? [`${which} ${words}`] : [];
  });
  return parts.length ? `Left out: ${parts.join("; ")}.` : "";
}
