/** @import {Unassigned} from "../../net/types.js" */
import { button, el, setAttributes, setAvailable, setText } from "../../lib/dom.js";
import { amount, counted, shortId } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";

const MOST_SHOWN = 40;
const SILENT_AFTER_S = 2;

/** The sensors that nobody wears. One that is shaken lights up, and stays at the front to be picked. */
export class Tray {
  #title = el("h2");
  #filter = el("input", { type: "search", placeholder: "Find by id", "aria-label": "Find a sensor by its id" });
  #chips = el("div", { class: "tray", role: "group", "aria-label": "Unassigned sensors" });
  #note = el("p", { class: "muted" });
  /** @type {Unassigned[]} */
  #sensors = [];
  /** @type {string[]} */
  #lastShakenFirst = [];
  #pickable = false;
  /** Of the chosen subject's suit, and so the likeliest. @type {string[]} */
  expected = [];
  #render;
  node = el("section", {}, el("div", { class: "heading" }, this.#title, this.#filter), this.#chips, this.#note);

  /** @param {(id: string) => void} onPick */
  constructor(onPick) {
    this.#render = keyedList(
      this.#chips,
      (/** @type {Unassigned} */ sensor) => sensor.id,
      ({ id }) => chip(id, onPick),
    );
    this.#filter.addEventListener("input", () => this.update(this.#sensors, this.#pickable));
    setAttributes(this.#chips, { tabindex: -1 });
  }

  /** @param {Unassigned[]} sensors @param {boolean} pickable whether there is a body to put them on */
  update(sensors, pickable) {
    this.#pickable = pickable;
    const wasShaken = new Set(this.#sensors.filter((sensor) => sensor.shaken).map((sensor) => sensor.id));
    const newlyShaken = sensors
      .filter((sensor) => sensor.shaken && !wasShaken.has(sensor.id))
      .map((sensor) => sensor.id);
    this.#lastShakenFirst = [...new Set([...newlyShaken, ...this.#lastShakenFirst])].slice(0, MOST_SHOWN);
    this.#sensors = sensors;

    const bare = (/** @type {string} */ text) => text.toLowerCase().replace(/[^0-9a-z/]/g, "");
    const sought = bare(this.#filter.value);
    const found = sensors
      .filter((sensor) => bare(sensor.id).includes(sought))
      .sort((a, b) => this.#rank(a) - this.#rank(b));
    const focusedAt = [...this.#chips.children].findIndex((node) => node === document.activeElement);
    this.#render(found.slice(0, MOST_SHOWN));
    for (const node of this.#chips.children) setAvailable(node, pickable);
    if (focusedAt >= 0 && !this.#chips.contains(document.activeElement)) {
      // The focused sensor was assigned: its neighbour is next.
      /** @type {HTMLElement} */ (
        this.#chips.children[focusedAt] ?? this.#chips.lastElementChild ?? this.#chips
      ).focus();
    }
    setText(this.#title, `Unassigned · ${sensors.length}`);
    this.#filter.hidden = sensors.length < 2 && !this.#filter.value;
    setText(this.#note, note(sensors.length, found.length));
  }

  /** @param {Unassigned} sensor */
  #rank(sensor) {
    const at = this.#lastShakenFirst.indexOf(sensor.id);
    if (sensor.silent_s > SILENT_AFTER_S) return MOST_SHOWN + 2;
    return at >= 0 ? at : MOST_SHOWN + Number(!this.expected.includes(sensor.id));
  }
}

/** @param {number} total @param {number} found */
function note(total, found) {
  if (!total) return "None. A sensor appears here as soon as it sends to this server.";
  if (!found) return "No sensor has that id.";
  return found > MOST_SHOWN ? `And ${counted(found - MOST_SHOWN, "other")}. Shake one to bring it to the front.` : "";
}

/** @param {string} id @param {(id: string) => void} onPick */
function chip(id, onPick) {
  const remark = el("small");
  const node = button([el("code", {}, shortId(id)), remark], () => onPick(id), { title: id });
  return {
    node,
    update(/** @type {Unassigned} */ { shaken, silent_s: silentS, battery_pct: battery }) {
      const silent = silentS > SILENT_AFTER_S;
      setText(remark, silent ? "silent" : shaken ? "shaken" : battery === null ? "live" : amount(battery, " %"));
      setAttributes(node, { "data-shaken": shaken && !silent, "data-silent": silent });
    },
  };
}
