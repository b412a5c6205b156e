import { button, byId, el, setAttributes } from "../lib/dom.js";

/** @typedef {{node: HTMLElement, setShown: (shown: boolean) => void}} Panel */

/** The side panels, one at a time. The address remembers which. */
export class Tabs {
  /** @type {Map<string, {tab: HTMLElement, page: HTMLElement, panel: Panel}>} */
  #entries = new Map();
  #present = "";

  constructor() {
    byId("tabs").addEventListener("keydown", (event) => {
      const keys = [...this.#entries.keys()];
      const at = keys.indexOf(this.#present);
      const to = new Map([
        ["ArrowLeft", at - 1],
        ["ArrowRight", at + 1],
        ["Home", 0],
        ["End", -1],
      ]).get(event.key);
      if (to === undefined || event.altKey) return;
      event.preventDefault();
      this.open(keys[(to + keys.length) % keys.length], true);
    });
  }

  /** @param {string} key @param {string} title @param {Panel} panel */
  add(key, title, panel) {
    const tab = button(title, () => this.open(key), { role: "tab", id: `${key}-tab`, "aria-controls": `${key}-panel` });
    const page = el(
      "div",
      { role: "tabpanel", id: `${key}-panel`, "aria-labelledby": tab.id, hidden: true },
      panel.node,
    );
    byId("tabs").append(tab);
    byId("panels").append(page);
    this.#entries.set(key, { tab, page, panel });
  }

  /** Does nothing once a panel is open. @param {string} fallback if the address names none */
  openFirst(fallback) {
    const named = location.hash.slice(1);
    if (!this.#present) this.open(this.#entries.has(named) ? named : fallback);
  }

  /** @param {string} key @param {boolean} focus */
  open(key, focus = false) {
    this.#present = key;
    history.replaceState(null, "", `#${key}`);
    for (const [each, { tab, page, panel }] of this.#entries) {
      const shown = each === key;
      setAttributes(tab, { "aria-selected": String(shown), tabindex: shown ? 0 : -1 });
      page.hidden = !shown;
      panel.setShown(shown);
      if (shown && focus) tab.focus();
    }
  }
}
