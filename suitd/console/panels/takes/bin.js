/** @import {BinnedTake} from "../../net/types.js" */
import { button, el, setText } from "../../lib/dom.js";
import { Feedback } from "../../lib/feedback.js";
import { bytes, counted, dateAndTime } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { call, route } from "../../net/api.js";

/** Deleted takes, and the whole ones of those that were trimmed. They stay until the bin is emptied. */
export class Bin {
  #onChange;
  /** @type {BinnedTake[]} */
  #takes = [];
  #summary = el("summary");
  #feedback = new Feedback();
  #list = el("ul", { class: "rows bin", "aria-label": "Bin" });
  #render = keyedList(
    this.#list,
    (/** @type {BinnedTake} */ take) => take.id,
    (take) => this.#row(take),
  );
  #empty = button("Empty the bin…", () => this.#destroyAll(), { class: "quiet danger" });
  node = el(
    "section",
    { hidden: true },
    el("details", {}, this.#summary, this.#list, el("div", { class: "actions" }, this.#feedback.node, this.#empty)),
  );

  /** @param {() => Promise<void>} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** @param {BinnedTake[]} takes */
  update(takes) {
    this.#takes = takes;
    this.#render(takes);
    this.node.hidden = !takes.length;
    const size = bytes(takes.reduce((sum, take) => sum + take.size_bytes, 0));
    setText(this.#summary, `Bin · ${counted(takes.length, "take")}, ${size}`);
  }

  /** @param {BinnedTake} take */
  #row({ id, name, size_bytes: size, deleted_at: deletedAt }) {
    const restore = () => this.#act(() => call("POST", route`bin/${id}/restore`));
    const about = el("div", {}, el("bdi", {}, name), el("small", {}, `${dateAndTime(deletedAt)} · ${bytes(size)}`));
    return { node: el("li", {}, about, button("Restore", restore, { "aria-label": `Restore ${name}` })), update() {} };
  }

  #destroyAll() {
    const takes = this.#takes;
    if (!confirm(`Destroy ${counted(takes.length, "take")} for good?`)) return;
    this.#act(async () => {
      for (const { id } of takes) await call("DELETE", route`bin/${id}`);
    });
  }

  /** @param {() => Promise<unknown>} action */
  async #act(action) {
    await this.#feedback.attempt(action);
    await this.#onChange();
  }
}
