/** @import {Swap} from "./types.js" */
import { button, el, setAvailable } from "../../lib/dom.js";
import { shortId, words } from "../../lib/format.js";

/** Sensors that the server has found to be elsewhere than the set-up says. */
export class SwapOffer {
  #list = el("ul", { class: "swaps" });
  #shown = "";
  #swapBack;

  /** @param {() => void} onSwapBack @param {() => void} onDismiss */
  constructor(onSwapBack, onDismiss) {
    this.#swapBack = button("Swap back", onSwapBack, { class: "primary" });
    this.node = el(
      "div",
      { class: "stack swap-offer", role: "alert" },
      el("strong", { class: "state", "data-tone": "warning" }, "Some sensors are swapped"),
      this.#list,
      el("p", { class: "muted" }, "Swap back changes the set-up to match. The straps stay on, and nobody poses again."),
      el("div", { class: "actions" }, this.#swapBack, button("Dismiss", onDismiss)),
    );
  }

  /** @param {Swap[]} swaps @param {boolean} busy */
  update(swaps, busy) {
    this.node.hidden = !swaps.length;
    setAvailable(this.#swapBack, !busy);
    if (this.#shown === JSON.stringify(swaps)) return;
    this.#shown = JSON.stringify(swaps);
    const place = (/** @type {string} */ name, /** @type {string} */ segment) =>
      el("span", {}, el("bdi", {}, name), `: ${words(segment).toLowerCase()}`);
    const heads = el(
      "li",
      { class: "muted" },
      ...["Sensor", "Set up on", "Worn on"].map((each) => el("span", {}, each)),
    );
    const rows = swaps.map((each) =>
      el(
        "li",
        {},
        el("code", { title: each.id }, shortId(each.id)),
        place(each.subject, each.segment),
        place(each.found_subject, each.found_segment),
      ),
    );
    this.#list.replaceChildren(heads, ...rows);
  }
}
