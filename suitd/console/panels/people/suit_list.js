/** @import {Suit, Suits} from "../../net/types.js" */
import { askForNewName } from "../../lib/dialog.js";
import { button, el, setAttributes, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { counted } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { call, route } from "../../net/api.js";
import { offer } from "./offer.js";

/** The suits, and what could become some: the sensors that people wear, and each hub or bus. */
export class SuitList {
  #onChange;
  /** @type {Suits["proposals"]} */
  #proposals = [];
  #title = el("h2", {}, "Suits");
  #feedback = new Feedback();
  #none = el(
    "p",
    { class: "muted" },
    "A suit is a set of sensors that is kept, and handed from one person to the next. Assign a person's sensors once, and then keep them here.",
  );
  #worn = offer(() => this.#act(() => call("POST", "suits", { everybody: true })));
  #hubs = offer(() => this.#act(() => this.#keepHubs()));
  #list = el("ul", { class: "rows suits", "aria-label": "Suits" });
  #render = keyedList(
    this.#list,
    (/** @type {Suit} */ suit) => suit.name,
    (suit) => this.#row(suit.name),
  );
  node = el(
    "section",
    { class: "stack" },
    this.#title,
    this.#worn.node,
    this.#hubs.node,
    this.#feedback.node,
    this.#none,
    this.#list,
  );

  /** @param {() => Promise<void>} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** @param {Suits} suits @param {number} unkept how many people wear sensors that are no suit */
  update({ suits, proposals }, unkept) {
    this.#proposals = proposals;
    this.#render(suits);
    setText(this.#title, `Suits · ${suits.length}`);
    this.#none.hidden = Boolean(suits.length || unkept || proposals.length);
    this.#worn.show(
      unkept,
      `What ${unkept === 1 ? "one person wears" : `${unkept} people wear`} can be kept for the next.`,
      keepAs(unkept),
    );
    const [first] = proposals;
    const found =
      proposals.length === 1
        ? `${first.name} has ${counted(first.sensors.length, "sensor")} that nobody wears.`
        : `${proposals.length} hubs have sensors that nobody wears.`;
    this.#hubs.show(proposals.length, found, keepAs(proposals.length));
  }

  async #keepHubs() {
    for (const { name, sensors } of this.#proposals) await call("POST", "suits", { name, unplaced: sensors });
  }

  /** @param {() => Promise<unknown>} action */
  async #act(action) {
    await this.#feedback.attempt(action);
    await this.#onChange();
  }

  /** @param {string} name */
  #row(name) {
    const [wearer, state] = [el("bdi", { class: "muted" }), el("small", { class: "state" })];
    const path = route`suits/${name}`;
    const rename = () =>
      askForNewName(name, async (newName) => {
        await call("PATCH", path, { name: newName });
        await this.#onChange();
      });
    const forget = () => confirm(`Forget which sensors make up ${name}?`) && this.#act(() => call("DELETE", path));
    return {
      node: el(
        "li",
        {},
        el("div", {}, el("bdi", {}, name), wearer),
        state,
        button("Rename", rename, { class: "quiet", "aria-label": `Rename ${name}` }),
        button("Forget", forget, { class: "quiet", "aria-label": `Forget ${name}` }),
      ),
      update(/** @type {Suit} */ suit) {
        const total = Object.keys(suit.sensors).length + suit.unplaced.length;
        setText(wearer, suit.wearer ?? "free");
        setText(state, suit.sending ? `${suit.sending} of ${total} on` : "Off");
        setAttributes(state, { "data-tone": !suit.sending ? null : suit.sending < total ? "warning" : "good" });
      },
    };
  }
}

/** @param {number} count */
function keepAs(count) {
  return count === 1 ? "Keep as a suit" : `Keep as ${count} suits`;
}
