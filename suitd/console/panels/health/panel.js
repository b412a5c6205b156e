/** @import {Session} from "../../net/session.js" */
import { el, setText } from "../../lib/dom.js";
import { amount, clock, counted } from "../../lib/format.js";
import { links } from "./links.js";
import { isHeard } from "./measures.js";
import { Problems } from "./problems.js";
import { RoomGrid } from "./room_grid.js";

export class HealthPanel {
  #session;
  #shown = false;
  #tiles = {
    sensors: tile("Sensors live"),
    subjects: tile("Calibrated"),
    outputs: tile("Outputs OK"),
    load: tile("Server load"),
  };
  #problems;
  #grid;
  #links = links();
  #about = el("p", { class: "muted" });

  /** @param {Session} session */
  constructor(session) {
    const choose = (/** @type {string} */ name) => session.chosen.set(name);
    this.#session = session;
    this.#problems = new Problems(choose);
    this.#grid = new RoomGrid(choose);
    this.#links.node.append(this.#about);
    const tiles = el("dl", { class: "tiles" }, ...Object.values(this.#tiles).map((each) => each.node));
    this.node = el("div", {}, tiles, this.#problems.node, this.#grid.node, this.#links.node);
    session.status.watch(() => this.#update());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#shown = shown;
    this.#update();
  }

  #update() {
    const status = this.#session.status.get();
    if (!status || !this.#shown) return;
    const { subjects, outputs } = status;
    const sensors = subjects.flatMap((subject) => subject.sensors);
    this.#tiles.sensors.set(sensors.filter(isHeard).length, ` / ${sensors.length}`);
    this.#tiles.subjects.set(subjects.filter((subject) => subject.calibrated).length, ` / ${subjects.length}`);
    this.#tiles.outputs.set(outputs.filter((output) => !output.problem).length, ` / ${outputs.length}`);
    this.#tiles.load.set(100 * status.load, " %");
    this.#problems.update(status.problems);
    this.#grid.update(subjects);
    this.#links.update(status);
    const pace = `${amount(status.rate_hz, " Hz")} · ${counted(status.ticks.skipped, "tick")} skipped`;
    setText(this.#about, `suitd ${status.version} · up ${clock(status.uptime_s)} · ${pace}`);
  }
}

/** @param {string} title */
function tile(title) {
  const [figure, suffix] = [el("strong"), el("span")];
  return {
    node: el("div", {}, el("dt", {}, title), el("dd", {}, figure, suffix)),
    /** @param {number} value @param {string} after */
    set(value, after) {
      setText(figure, amount(value));
      setText(suffix, after);
    },
  };
}
