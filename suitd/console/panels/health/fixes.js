/** @import {Problem} from "../../net/types.js" */
import { button, el, setAvailable } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { call, route } from "../../net/api.js";

/** A button for each way to mend a sensor's problem. The server applies the fix, and keeps it. */
export class Fixes {
  #buttons = el("div", { class: "fixes" });
  #feedback = new Feedback();
  #shown = "";
  node = el("div", {}, this.#buttons, this.#feedback.node);

  /** @param {Problem} problem */
  update({ sensor, fixes = [] }) {
    this.node.hidden = !fixes.length;
    const shown = JSON.stringify(fixes);
    if (shown === this.#shown || !sensor) return;
    this.#shown = shown;
    this.#buttons.replaceChildren(
      ...fixes.map(({ label, keys }) =>
        button(label[0].toUpperCase() + label.slice(1), () => this.#apply(sensor, keys)),
      ),
    );
  }

  /** @param {string} sensor @param {object} keys */
  async #apply(sensor, keys) {
    const buttons = [...this.#buttons.children];
    for (const each of buttons) setAvailable(each, false);
    if (await this.#feedback.attempt(() => call("POST", route`sensors/${sensor}/fix`, keys))) {
      this.#feedback.say("Applied and kept. Calibrate again.");
    }
    for (const each of buttons) setAvailable(each, true);
  }
}
