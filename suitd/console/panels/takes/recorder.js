/** @import {Session} from "../../net/session.js" */
import {
  button,
  byId,
  choice,
  el,
  field,
  isTyping,
  setAttributes,
  setAvailable,
  setOptions,
  setText,
} from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { bytes, clock, counted, moment, sentence } from "../../lib/format.js";
import { call } from "../../net/api.js";

const FEW_MINUTES = 15;

/** Recording and marking, from this form or from the header's buttons. */
export class Recorder {
  #session;
  #handlers;
  #busy = false;
  #name = el("input", { maxlength: 60, autocomplete: "off", placeholder: "from the date and time" });
  #who = choice();
  #toggle = el("button", { class: "record" });
  #state = el("span", { class: "muted" });
  #disk = el("small");
  #label = el("input", { maxlength: 60, autocomplete: "off", placeholder: "optional" });
  #marking = el(
    "div",
    { class: "fields" },
    field("Marker's label", this.#label),
    button("Set marker", () => this.#mark()),
  );
  #feedback = new Feedback();
  node = el(
    "form",
    { class: "stack recorder" },
    el("div", { class: "heading" }, el("h2", {}, "New take"), this.#disk),
    el("div", { class: "fields" }, field("Take name", this.#name), field("Record", this.#who)),
    el("div", { class: "actions" }, this.#toggle, this.#state),
    this.#marking,
    this.#feedback.node,
  );

  /** @param {Session} session @param {Record<"refused" | "started" | "stopped", () => void>} handlers */
  constructor(session, handlers) {
    this.#session = session;
    this.#handlers = handlers;
    for (const value of [session.status, session.chosen, session.outage]) value.watch(() => this.#update());
    byId("record").addEventListener("click", () => this.#startOrStop());
    byId("mark").addEventListener("click", () => this.#mark());
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#startOrStop();
    });
    document.addEventListener("keydown", (event) => {
      const marks =
        event.target === this.#label ? event.key === "Enter" : event.key.toLowerCase() === "m" && !isTyping(event);
      if (!marks || !session.status.get()?.recording?.active) return;
      event.preventDefault(); // or Enter would stop the take
      if (!event.repeat) this.#mark();
    });
  }

  #isAvailable() {
    const status = this.#session.status.get();
    return !this.#busy && !this.#session.outage.get() && Boolean(status?.subjects.length || status?.recording?.active);
  }

  #update() {
    const recording = this.#session.status.get()?.recording;
    const active = recording?.active ? recording : null;
    const chosen = this.#session.chosen.get();
    this.#showDisk();
    this.#marking.hidden = byId("mark").hidden = !active;
    setText(byId("mark"), active?.markers ? `Mark · ${active.markers}` : "Mark");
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

  #showDisk() {
    const { free_bytes: free = null, minutes_left: minutes = null } = this.#session.status.get()?.disk ?? {};
    const isLow = minutes !== null && minutes < FEW_MINUTES;
    const room =
      minutes === null
        ? []
        : [`room for ${minutes < 600 ? counted(minutes, "minute") : counted(Math.floor(minutes / 60), "hour")}`];
    setText(this.#disk, free === null ? "" : [`${bytes(free)} free`, ...room].join(", "));
    setAttributes(this.#disk, { class: isLow && "state", "data-tone": isLow && "warning" });
  }

  async #mark() {
    const succeeded = await this.#feedback.attempt(async () => {
      const marker = await call("POST", "recording/markers", { label: this.#label.value.trim() || null });
      this.#feedback.say(`Set ${marker.label} at ${moment(marker.time_s)}.`);
      await this.#session.refresh();
    });
    if (!succeeded) this.#handlers.refused();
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
    this.#handlers[!succeeded ? "refused" : stops ? "stopped" : "started"]();
  }
}

/** A name is used once: after "walk" comes "walk 2", and after "walk09" comes "walk10". @param {string} name */
function nextName(name) {
  if (!/\d$/.test(name)) return name.trim() && `${name} 2`;
  return name.replace(/\d{1,9}$/, (digits) => String(Number(digits) + 1).padStart(digits.length, "0"));
}
