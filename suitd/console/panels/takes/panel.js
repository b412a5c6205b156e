/** @import {Session} from "../../net/session.js" */
/** @import {Take} from "../../net/types.js" */
/** @import {Stage} from "../../stage/stage.js" */
/** @import {TakeRow} from "./take_row.js" */
import { askForNewName } from "../../lib/dialog.js";
import { button, el } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { keyedList } from "../../lib/list.js";
import { Poll } from "../../lib/poll.js";
import { call, route, tryGet } from "../../net/api.js";
import { Player } from "../../review/player.js";
import { Bin } from "./bin.js";
import { Exporter } from "./exporter.js";
import { Recorder } from "./recorder.js";
import { takeRow } from "./take_row.js";
import { askToTrim } from "./trimmer.js";

const LIST_PAUSE_MS = 2000;
const CHANGED_WITHIN_S = 3600; // a change waits for any trim that is under way

/** Recording, and the takes: to play, export and keep in order. */
export class TakesPanel {
  #session;
  #shown = false;
  /** @type {Take[]} */
  #takes = [];
  /** Counts the loads, so that a slow answer does not replace a newer one. */
  #loads = 0;
  #recorder;
  #exporter = new Exporter();
  #bin = new Bin(() => this.#load());
  #feedback = new Feedback();
  #lastDeleted = "";
  #undo = button("Undo", () => this.#restore(), { hidden: true });
  #list = el("ul", { class: "takes", "aria-label": "Takes" });
  #none = el("p", { class: "muted" }, "No takes yet.");
  #render = keyedList(
    this.#list,
    (/** @type {TakeRow} */ take) => take.name,
    (first) =>
      takeRow(first, {
        play: (take) => this.player.open(take),
        export: (take) => this.#exporter.open(take, null),
        rename: (take) => askForNewName(take.name, (name) => this.#rename(take, name)),
        delete: (take) => this.#delete(take),
      }),
  );
  #poll = new Poll(() => this.#load(), LIST_PAUSE_MS);
  player;

  /** @param {Session} session @param {Stage} stage @param {() => void} reveal shows this panel */
  constructor(session, stage, reveal) {
    this.#session = session;
    this.player = new Player(stage, {
      export: (take, part) => this.#exporter.open(take, part),
      trim: (take, part) => part && askToTrim(take, part, (name) => this.#loadAndPlay(name)),
    });
    this.#recorder = new Recorder(session, {
      refused: reveal,
      started: () => this.player.close(),
      stopped: () => this.#load(),
    });
    const heading = el("div", { class: "heading outcome" }, el("h2", {}, "Takes"), this.#feedback.node, this.#undo);
    this.node = el("div", {}, this.#recorder.node, el("section", {}, heading, this.#none, this.#list), this.#bin.node);
    for (const value of [session.outage, this.player.take]) value.watch(() => this.#update());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#shown = shown;
    // The other panels are about the live people, and must not be read beside a take.
    if (!shown) this.player.close();
    this.#update();
  }

  #update() {
    this.#poll.want(this.#shown && !this.#session.outage.get());
    this.#render(this.#takes.map((take) => ({ ...take, isOnStage: take.name === this.player.take.get()?.name })));
  }

  async #load() {
    const [load, replay] = [++this.#loads, this.#session.status.get()?.replay];
    const [listed, bin] = await Promise.all([tryGet("recordings"), replay ? null : tryGet("bin")]);
    if (!listed || load < this.#loads) return;
    this.#takes = listed.recordings;
    this.#none.hidden = this.#takes.length > 0;
    if (bin) this.#bin.update(bin.takes);
    if (replay && this.#takes.length && !this.player.take.get()) {
      this.player.keepToOneTake();
      this.player.open(this.#takes[0]);
    }
    this.#update();
  }

  /** @param {string} name */
  async #loadAndPlay(name) {
    /** @type {Take[]} */
    const takes = (await call("GET", "recordings")).recordings;
    const take = takes.find((each) => each.name === name);
    if (take && this.#shown) this.player.open(take);
    await this.#load();
  }

  /** @param {Take} take @param {string} name */
  async #rename(take, name) {
    const renamed = await call("PATCH", route`recordings/${take.name}`, { name }, { timeoutS: CHANGED_WITHIN_S });
    await (this.player.take.get()?.name === take.name ? this.#loadAndPlay(renamed.name) : this.#load());
  }

  /** Nothing is asked, since nothing is lost. @param {Take} take */
  async #delete({ name }) {
    if (this.player.take.get()?.name === name) this.player.close();
    this.#undo.hidden = !(await this.#feedback.attempt(async () => {
      const deleted = await call("DELETE", route`recordings/${name}`, undefined, { timeoutS: CHANGED_WITHIN_S });
      this.#lastDeleted = deleted.bin_id;
      this.#feedback.say(`Moved ${name} to the bin.`);
    }));
    this.#undo.focus();
    await this.#load();
  }

  async #restore() {
    this.#undo.hidden = true;
    await this.#feedback.attempt(() => call("POST", route`bin/${this.#lastDeleted}/restore`));
    await this.#load();
  }
}
