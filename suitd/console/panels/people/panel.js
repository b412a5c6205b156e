/** @import {Session} from "../../net/session.js" */
/** @import {Person, Suits} from "../../net/types.js" */
import { button, el, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { counted } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { Poll } from "../../lib/poll.js";
import { call, route, tryGet } from "../../net/api.js";
import { Importer } from "./importer.js";
import { offer } from "./offer.js";
import { personRow } from "./person_row.js";
import { SuitList } from "./suit_list.js";

const PAUSE_MS = 1500;

/** Everybody at once: who is here, and who wears which suit. */
export class PeoplePanel {
  #session;
  #shown = false;
  /** @type {Person[]} */
  #people = [];
  /** @type {Suits} */
  #suits = { suits: [], proposals: [] };
  /** Counts the loads, so that a slow answer does not replace a newer one. */
  #loads = 0;
  #poll = new Poll(() => this.#load(), PAUSE_MS);
  #title = el("h2", {}, "People");
  #feedback = new Feedback();
  #list = el("ul", { class: "rows people", "aria-label": "People" });
  #none = el("p", { class: "muted" }, "Import a spreadsheet with names and heights, or paste its cells here.");
  #spread = button("Place apart", () => this.#act(() => call("POST", "roster/spread"), "Everybody has a spot."));
  #calibrate;
  #render;
  #suitList = new SuitList(() => this.#load());
  importer;

  /**
   * @param {Session} session
   * @param {{people: () => void, setup: () => void, calibrationOfAll: () => void}} open the panels that it leads to
   */
  constructor(session, open) {
    this.#session = session;
    this.importer = new Importer(async (count) => {
      open.people();
      await Promise.all([session.refresh(), this.#load()]);
      this.#feedback.say(`Imported ${counted(count, "person", "people")}.`);
    });
    this.#calibrate = offer(open.calibrationOfAll, "primary");
    this.#render = keyedList(
      this.#list,
      (/** @type {import("./person_row.js").Row} */ row) => row.person.name,
      ({ person: { name } }) =>
        personRow(
          name,
          () => {
            session.chosen.set(name);
            open.setup();
          },
          (suit) => this.#hand(name, suit),
        ),
    );
    const importing = button("Import…", () => this.importer.chooseFile());
    const heading = el("div", { class: "heading" }, this.#title, importing, this.#spread);
    const people = el(
      "section",
      { class: "stack" },
      heading,
      this.#feedback.node,
      this.#calibrate.node,
      this.#none,
      this.#list,
    );
    this.node = el("div", {}, people, this.#suitList.node);
    document.addEventListener("paste", (event) => {
      const text = event.clipboardData?.getData("text/plain");
      if (this.#shown && text && !document.querySelector("dialog[open]")) this.importer.preview(new Blob([text]));
    });
    for (const value of [session.status, session.outage]) value.watch(() => this.#update());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    if (!shown) this.#feedback.say("");
    this.#shown = shown;
    this.#update();
  }

  async #load() {
    const load = ++this.#loads;
    const [roster, suits] = await Promise.all([tryGet("roster"), tryGet("suits")]);
    if (!roster || !suits || load !== this.#loads) return;
    this.#people = roster.people;
    this.#suits = suits;
    this.#update();
  }

  #update() {
    this.#poll.want(this.#shown && !this.#session.outage.get());
    if (!this.#shown) return;
    const subjects = new Map(this.#session.subjects().map((subject) => [subject.name, subject]));
    const { suits } = this.#suits;
    const rows = this.#people.map((person) => ({ person, subject: subjects.get(person.name), suits }));
    this.#render(rows);
    setText(this.#title, `People · ${rows.length}`);
    this.#none.hidden = rows.length > 0;
    this.#spread.hidden = rows.length < 2;
    const waiting = rows.filter(({ subject }) => subject?.sensors.length && !subject.calibrated).length;
    const reason = `${counted(waiting, "person is", "people are")} not calibrated.`;
    this.#calibrate.show(waiting, reason, "Calibrate everybody");
    this.#suitList.update(
      this.#suits,
      rows.filter(({ person, subject }) => subject?.sensors.length && !person.suit).length,
    );
  }

  /** @param {string} name @param {string} suit empty takes it back */
  #hand(name, suit) {
    const path = route`subjects/${name}/suit`;
    const before = this.#suits.suits.find((each) => each.name === suit)?.wearer;
    const done = suit ? `${name} has ${suit}${before ? `, and ${before} has none` : ""}.` : `${name} wears no sensor.`;
    return this.#act(
      async () => this.#session.adopt(await (suit ? call("PUT", path, { suit }) : call("DELETE", path))),
      done,
    );
  }

  /** @param {() => Promise<unknown>} action @param {string} done */
  async #act(action, done) {
    if (await this.#feedback.attempt(action)) this.#feedback.say(done);
    await this.#load();
  }
}
