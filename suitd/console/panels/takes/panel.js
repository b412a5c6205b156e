/** @import {Session} from "../../net/session.js" */
/** @import {Take} from "../../net/types.js" */
import { byId, choice, el, field, section, setAttributes, setAvailable, setOptions, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { bytes, clock, sentence } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { Poll } from "../../lib/poll.js";
import { call, tryGet } from "../../net/api.js";
import { takeRow } from "./take_row.js";

const LIST_PAUSE_MS = 5000;

/** Recording, from here or from the header's button, and the list of takes. */
export class TakesPanel {
  #session;
  #reveal;
  #shown = false;
  #busy = false;
  #name = el("input", { maxlength: 60, autocomplete: "off", placeholder: "from the date and time" });
  #who = choice();
  #toggle = el("button", { class: "record" });
  #state = el("span", { class: "muted" });
  #feedback = new Feedback();
  #list = el("ul", { class: "takes" });
  #none = el("p", { class: "muted" }, "No takes yet.");
  #render = keyedList(this.#list, (/** @type {Take} */ take) => take.name, takeRow);
  #poll = new Poll(() => this.#loadTakes(), LIST_PAUSE_MS);
  #form = el(
    "form",
    { class: "stack" },
    el("h2", {}, "New take"),
    el("div", { class: "fields" }, field("Take name", this.#name), field("Record", this.#who)),
    el("div", { class: "actions" }, this.#toggle, this.#state),
    this.#feedback.node,
  );
  node = el("div", {}, this.#form, section("Takes", this.#none, this.#list));

  /** @param {Session} session @param {() => void} reveal shows this panel */
  constructor(session, reveal) {
    this.#session = session;
    this.#reveal = reveal;
    for (const value of [session.status, session.chosen, session.outage]) value.watch(() => this.#update());
    byId("record").addEventListener("click", () => this.#startOrStop());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#startOrStop();
    });
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#shown = shown;
    this.#update();
  }

  #isAvailable() {
    const status = this.#session.status.get();
    return !this.#busy && !this.#session.outage.get() && Boolean(status?.subjects.length || status?.recording?.active);
  }

  #update() {
    const recording = this.#session.status.get()?.recording;
    const active = recording?.active ? recording : null;
    const chosen = this.#session.chosen.get();
    this.#poll.want(this.#shown && !this.#session.outage.get());
    setOptions(this.#who, [["all", "Everybody"], ...(chosen === null ? [] : [["chosen", `Only ${chosen}`]])]);
    this.#name.disabled = this.#who.disabled = Boolean(active);
    setText(byId("record"), active ? `Stop ${clock(active.duration_s)}` : "Record");
    setText(this.#toggle, active ? "Stop recording" : "Start recording");
    for (const each of [byId("record"), this.#toggle]) {
      setAttributes(each, { "data-active": Boolean(active) });
      setAvailable(each, this.#isAvailable());
    }
    const stopped = recording?.error ? sentence(recording.error) : "";
    setText(
      this.#state,
      active ? `${active.name} · ${clock(active.duration_s)} · ${bytes(active.size_bytes)}` : stopped,
    );
  }

  async #startOrStop() {
    if (!this.#isAvailable()) return;
    const stops = this.#session.status.get()?.recording?.active;
    const request = {
      name: this.#name.value.trim() || undefined,
      subjects: this.#who.value === "chosen" ? [this.#session.chosen.get()] : undefined,
    };
    if (document.activeElement === this.#name) this.#toggle.focus(); // the field is about to be disabled
    this.#busy = true;
    this.#update();
    const succeeded = await this.#feedback.attempt(async () => {
      const recording = await (stops ? call("DELETE", "recording") : call("POST", "recording", request));
      this.#session.amend({ recording });
      if (stops && !recording.error) this.#feedback.say(`Saved ${recording.name}.`);
      if (stops) this.#name.value = nextName(this.#name.value);
    });
    this.#busy = false;
    this.#update();
    if (!succeeded) this.#reveal();
    else if (stops) await this.#loadTakes();
  }

  async #loadTakes() {
    const answer = await tryGet("recordings");
    if (!answer) return;
    this.#render(answer.recordings);
    this.#none.hidden = answer.recordings.length > 0;
  }
}

/** A name is used once: after "walk" comes "walk 2", and after "walk09" comes "walk10". @param {string} name */
function nextName(name) {
  if (!/\d$/.test(name)) return name.trim() && `${name} 2`;
  return name.replace(/\d{1,9}$/, (digits) => String(Number(digits) + 1).padStart(digits.length, "0"));
}
