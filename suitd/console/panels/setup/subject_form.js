/** @import {Session} from "../../net/session.js" */
/** @import {Measures, SubjectDetails} from "../../net/types.js" */
import { button, el, field, setAvailable, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { sentence } from "../../lib/format.js";
import { ApiError, call, route, tryGet } from "../../net/api.js";

/** Adds a subject, or changes, renames or removes one. */
export class SubjectForm {
  #session;
  #onClose;
  /** @type {SubjectDetails | null} */
  #editing = null;
  #busy = false;
  #title = el("h2");
  // A browser takes "." and ".." in an address for folders, however they are encoded.
  #name = el("input", { required: true, maxlength: 60, autocomplete: "off", pattern: "(?!\\s*\\.{0,2}\\s*$).*" });
  #skeleton = el("input", { required: true, list: "skeletons", autocomplete: "off" });
  #height = el("input", { autocomplete: "off", placeholder: "175, or 5'9\"" });
  #shoe = el("input", { autocomplete: "off", placeholder: "28, or EU 42; optional" });
  #readAs = el("p", { class: "muted", "aria-live": "polite" });
  #start = [0, 1].map(() => el("input", { type: "number", step: "any", required: true }));
  #submit = el("button", { class: "primary" });
  #cancel = button("Cancel", () => this.#onClose(), { hidden: true });
  #remove = button("Remove…", () => this.#removeSubject(), { class: "quiet danger" });
  #feedback = new Feedback();
  node = el(
    "form",
    { class: "stack", hidden: true },
    this.#title,
    field("Name", this.#name),
    el("div", { class: "fields" }, field("Height (cm)", this.#height), field("Shoe length (cm)", this.#shoe)),
    this.#readAs,
    el(
      "div",
      { class: "fields" },
      field("Start, forward (m)", this.#start[0]),
      field("Start, left (m)", this.#start[1]),
      field("Skeleton", this.#skeleton),
    ),
    el("datalist", { id: "skeletons" }, el("option", { value: "human" }), el("option", { value: "pendulum" })),
    this.#feedback.node,
    el("div", { class: "actions" }, this.#submit, this.#cancel, this.#remove),
  );

  /** @param {Session} session @param {() => void} onClose */
  constructor(session, onClose) {
    this.#session = session;
    this.#onClose = onClose;
    session.status.watch(() => (this.#cancel.hidden = !session.subjects().length));
    this.#skeleton.addEventListener("input", () => (this.#height.required = this.#skeleton.value === "human"));
    for (const input of [this.#height, this.#shoe]) input.addEventListener("input", () => this.#showReading());
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#act(() => this.#save());
    });
  }

  /** @param {SubjectDetails | null} details null for a new subject @param {number[]} spot where a new one starts */
  open(details, spot) {
    const settings = details?.settings ?? { start_m: spot };
    const centimetres = (/** @type {number | null | undefined} */ metres) =>
      metres ? `${+(100 * metres).toFixed(2)} cm` : "";
    this.#editing = details;
    this.#name.value = details?.name ?? "";
    this.#skeleton.value = details?.skeleton ?? "human";
    this.#skeleton.disabled = Boolean(details);
    this.#height.value = centimetres(settings.height_m);
    this.#height.required = this.#skeleton.value === "human";
    this.#shoe.value = centimetres(settings.shoe_length_m);
    this.#start.forEach((input, axis) => (input.value = String(settings.start_m?.[axis] ?? 0)));
    setText(this.#title, details ? "Edit subject" : "New subject");
    setText(this.#submit, details ? "Save" : "Add subject");
    this.#remove.hidden = !details;
    this.#feedback.say("");
    setText(this.#readAs, "");
    this.node.hidden = false;
  }

  isBlank() {
    return !(this.#name.value || this.#height.value);
  }

  /** The server reads them, so that a spreadsheet, the command line and this form agree. */
  #measuresPath() {
    return route`measures?height=${this.#height.value}&shoe=${this.#shoe.value}`;
  }

  async #showReading() {
    const path = this.#measuresPath();
    /** @type {Measures | null} */
    const measures = await tryGet(path);
    if (path === this.#measuresPath()) setText(this.#readAs, measures?.notes.map(sentence).join(" ") ?? "");
  }

  focus() {
    (this.#editing ? this.#height : this.#name).focus();
  }

  /** @param {() => Promise<void>} action */
  async #act(action) {
    if (this.#busy) return;
    this.#busy = true;
    setAvailable(this.#submit, false);
    const succeeded = await this.#feedback.attempt(action);
    this.#busy = false;
    setAvailable(this.#submit, true);
    if (succeeded) this.#onClose();
  }

  async #save() {
    /** @type {Measures} */
    const { height_m, shoe_length_m, problem } = await call("GET", this.#measuresPath());
    if (problem) throw new ApiError(problem, 400);
    const body = { height_m, shoe_length_m, start_m: this.#start.map((input) => input.valueAsNumber) };
    if (this.#editing) {
      const old = this.#editing.name;
      const details = await call("PATCH", route`subjects/${old}`, { ...body, name: this.#name.value });
      this.#session.amend({ subjects: this.#session.subjects().map((each) => (each.name === old ? details : each)) });
      this.#session.chosen.set(details.name);
      this.#session.adopt(details);
      return;
    }
    const given = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null));
    this.#session.adopt(
      await call("POST", "subjects", { name: this.#name.value.trim(), skeleton: this.#skeleton.value, ...given }),
    );
  }

  #removeSubject() {
    const name = this.#editing?.name;
    if (name === undefined || !confirm(`Remove ${name}? The sensors become unassigned.`)) return;
    this.#act(async () => {
      await call("DELETE", route`subjects/${name}`);
      this.#session.amend({ subjects: this.#session.subjects().filter((each) => each.name !== name) });
    });
  }
}
