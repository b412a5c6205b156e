import { ApiError } from "../net/api.js";
import { el, setAttributes, setText } from "./dom.js";
import { sentence } from "./format.js";

/** A line that says how the operator's last action went. */
export class Feedback {
  node = el("p", { class: "feedback", role: "status" });

  /** @param {string} text @param {"good" | "fault" | "notice"} tone */
  say(text, tone = "good") {
    setText(this.node, text);
    setAttributes(this.node, { "data-tone": tone });
  }

  /**
   * Runs an action, and shows the server's reason if it is refused.
   * @param {() => Promise<unknown>} action
   * @returns {Promise<boolean>} whether it succeeded
   */
  async attempt(action) {
    this.say("");
    try {
      await action();
      return true;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.say(sentence(error.message), "fault");
      return false;
    }
  }
}
