/** @import {Session} from "../../net/session.js" */
/** @import {SubjectDetails} from "../../net/types.js" */
import { button, el, field, setAvailable, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { call, route } from "../../net/api.js";

/** Adds a subject, or changes or removes one. */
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
  #height = el("input", { type: "number", min: 50, max: 280, step: "any" });
  #shoe = el("input", { type: "number", min: 8, max: 50, step: "any", placeholder: "from the height" });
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
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#act(() => this.#save());
    });
  }

  /** @param {SubjectDetails | null} details null for a new subject @param {number[]} spot where a new one starts */
  open(details, spot) {
    const settings = details?.settings ?? { start_m: spot };
    const centimetres = (/** @type {number | null | undefined} */ metres) =>
      metres ? String(+(100 * metres).toFixed(2)) : "";
    this.#editing = details;
    this.#name.value = details?.name ?? "";
    this.#skeleton.value = details?.skeleton ?? "human";
    this.#name.disabled = this.#skeleton.disabled = Boolean(details);
    this.#height.value = centimetres(settings.height_m);
    this.#height.required = this.#skeleton.value === "human";
    this.#shoe.value = centimetres(settings.shoe_length_m);
    this.#start.forEach((input, axis) => (input.value = String(settings.start_m?.[axis] ?? 0)));
    setText(this.#title, details ? "Edit subject" : "New subject");
    setText(this.#submit, details ? "Save" : "Add subject");
    this.#remove.hidden = !details;
    this.#feedback.say("");
    this.node.hidden = false;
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
    const metres = (/** @type {HTMLInputElement} */ input) =>
      input.value ? +(input.valueAsNumber / 100).toFixed(4) : null;
    const start = this.#start.map((input) => input.valueAsNumber);
    const body = { height_m: metres(this.#height), shoe_length_m: metres(this.#shoe), start_m: start };
    if (this.#editing) {
      this.#session.adopt(await call("PATCH", route`subjects/${this.#editing.name}`, body));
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
