import { button, el, field, setAvailable, setText } from "./dom.js";
import { Feedback } from "./feedback.js";

let count = 0;

/** A form in front of the page. It stays open, with the server's reason, if its action is refused. */
export class Dialog {
  #title = el("h2", { id: `dialog-title-${count++}`, class: "name" });
  #busy = false;
  submit = el("button", { class: "primary" });
  cancel = button("Cancel", () => this.node.close());
  feedback = new Feedback();
  /** @type {HTMLDialogElement} */
  node = el("dialog", { "aria-labelledby": this.#title.id });

  /**
   * @param {string} verb on the button @param {HTMLElement[]} content
   * @param {() => Promise<boolean | void>} action false keeps it open
   */
  constructor(verb, content, action) {
    const actions = el("div", { class: "actions" }, this.submit, this.cancel);
    const form = el("form", { class: "stack" }, this.#title, ...content, this.feedback.node, actions);
    setText(this.submit, verb);
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (this.#busy || this.submit.hasAttribute("aria-disabled")) return;
      this.#busy = true;
      setAvailable(this.submit, false);
      await this.feedback.attempt(async () => (await action()) === false || this.node.close());
      this.#busy = false;
      setAvailable(this.submit, true);
    });
    this.node.append(form);
    // Only an open one is part of the page, so that its labels never meet another's.
    this.node.addEventListener("close", () => this.node.open || this.node.remove());
  }

  /** @param {string} title */
  open(title) {
    setText(this.#title, title);
    this.feedback.say("");
    if (this.node.open) return;
    document.body.append(this.node);
    this.node.showModal();
  }
}

/** @param {string} old @param {(name: string) => Promise<void>} rename */
export function askForNewName(old, rename) {
  const name = el("input", { required: true, maxlength: 60, autocomplete: "off", value: old });
  new Dialog("Rename", [field("New name", name)], () => rename(name.value.trim())).open(`Rename ${old}`);
  name.select();
}
