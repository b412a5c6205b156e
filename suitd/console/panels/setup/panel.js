/** @import {Session} from "../../net/session.js" */
/** @import {SubjectDetails, Suit, Unassigned} from "../../net/types.js" */
import { button, dismiss, el, setText } from "../../lib/dom.js";
import { amount, counted } from "../../lib/format.js";
import { Poll } from "../../lib/poll.js";
import { tryGet } from "../../net/api.js";
import { BoardReadings } from "./board_readings.js";
import { FindingSection } from "../finding/section.js";
import { Fitting } from "./fitting.js";
import { freeSpot } from "./free_spot.js";
import { SubjectForm } from "./subject_form.js";
import { Tray } from "./tray.js";

const UNASSIGNED_PAUSE_MS = 250;

export class SetupPanel {
  #session;
  #takenSpots;
  #shown = false;
  #wasVacant = false;
  #poll = new Poll(() => this.#loadUnassigned(), UNASSIGNED_PAUSE_MS);
  /** @type {Unassigned[]} */
  #unassigned = [];
  /** @type {Suit[]} */
  #suits = [];
  #name = el("bdi");
  #facts = el("small");
  #add = button("New subject", () => this.#openForm(null));
  #form;
  #fitting;
  #finding;
  #tray = new Tray((id) => this.#fitting.pick(id));
  #readings = new BoardReadings();
  #wearer;

  /** @param {Session} session @param {() => number[][]} takenSpots @param {() => void} openCalibration */
  constructor(session, takenSpots, openCalibration) {
    this.#session = session;
    this.#takenSpots = takenSpots;
    this.#form = new SubjectForm(session, () => this.#closeForm());
    this.#fitting = new Fitting(session, openCalibration);
    this.#finding = new FindingSection(session);
    const edit = button("Edit", () => session.details.get() && this.#openForm(session.details.get()));
    const heading = el(
      "div",
      { class: "heading" },
      el("h2", { class: "name" }, this.#name, this.#facts),
      edit,
      this.#add,
    );
    this.#wearer = el("section", {}, heading, this.#fitting.node);
    this.#tray.node.append(this.#readings.node);
    this.node = el("div", { class: "setup" }, this.#finding.node, this.#form.node, this.#wearer, this.#tray.node);
    session.status.watch(() => this.#update());
    session.details.watch(() => this.#update());
    session.chosen.watch(() => this.#loadSuit());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#shown = shown;
    this.#update();
    this.#loadSuit();
  }

  async #loadSuit() {
    this.#suits = (this.#shown && (await tryGet("suits"))?.suits) || this.#suits;
    this.#update();
  }

  #update() {
    this.#poll.want(this.#shown && !this.#session.outage.get());
    this.#finding.setShown(this.#shown && !this.#session.outage.get());
    if (!this.#shown) return;
    const details = this.#session.details.get();
    const vacant = this.#session.status.get()?.subjects.length === 0;
    if (vacant && this.#form.node.hidden) this.#form.open(null, [0, 0]);
    // People have come by another way, such as an import, and nobody has begun to fill the form in.
    if (this.#wasVacant && !vacant && this.#form.isBlank()) this.#form.node.hidden = true;
    this.#wasVacant = vacant;
    this.#wearer.hidden = !this.#form.node.hidden;
    if (details) {
      const height = details.settings.height_m;
      setText(this.#name, details.name);
      const suit = this.#suits.find((each) => each.wearer === details.name);
      const facts = [
        height ? amount(100 * height, " cm") : details.skeleton,
        counted(details.sensors.length, "sensor"),
      ];
      setText(this.#facts, [...facts, ...(suit ? [suit.name] : [])].join(" · "));
      this.#tray.expected = suit?.unplaced ?? [];
    }
    this.#fitting.update();
    this.#showUnassigned();
  }

  async #loadUnassigned() {
    const answer = await tryGet("unassigned");
    if (!answer) return;
    this.#unassigned = answer.unassigned;
    this.#showUnassigned();
    if (this.#shown && this.#form.node.hidden && !this.#finding.active) this.#fitting.noticeShakes(this.#unassigned);
  }

  #showUnassigned() {
    // The list may be older than the last assignment.
    const worn = new Set(this.#session.subject()?.sensors.map((sensor) => sensor.id));
    this.#unassigned = this.#unassigned.filter((sensor) => !worn.has(sensor.id));
    this.#tray.update(this.#unassigned, this.#form.node.hidden);
    this.#readings.update(this.#unassigned, this.#session.status.get()?.problems ?? []);
  }

  /** @param {SubjectDetails | null} details */
  #openForm(details) {
    this.#form.open(details, freeSpot(this.#takenSpots()));
    this.#form.focus();
    this.#update();
  }

  #closeForm() {
    this.#wearer.hidden = false;
    dismiss(this.#form.node, this.#add);
    this.#update();
  }
}
