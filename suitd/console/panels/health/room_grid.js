/** @import {Sensor, Subject} from "../../net/types.js" */
/** @import {Measure} from "./measures.js" */
import { button, choice, el, setAttributes, setText } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { MARKS, MEASURES, WORST_FIRST, toneOf, worst } from "./measures.js";
import { sensorTable } from "./sensor_table.js";

/** @typedef {{segments: string[], subjects: Subject[]}} Group those with one skeleton, who share their columns */

/** A row for each subject and a cell for each sensor. A row opens to the subject's table. */
export class RoomGrid {
  #measure = choice([
    ["", "Overall"],
    ...MEASURES.map(({ key, title, unit }) => [key, unit ? `${title} (${unit})` : title]),
  ]);
  #groups = el("div");
  #renderGroups = keyedList(
    this.#groups,
    (/** @type {Group} */ group) => JSON.stringify([group.subjects[0].skeleton, group.segments]),
    (group) => this.#group(group),
  );
  #single = sensorTable();
  #title = el("h2");
  /** @type {Subject[]} */
  #subjects = [];
  /** @type {string | null} */
  #opened = null;
  #onChoose;
  node = el(
    "section",
    {},
    el("div", { class: "heading" }, this.#title, this.#measure),
    this.#groups,
    this.#single.node,
  );

  /** @param {(subject: string) => void} onChoose */
  constructor(onChoose) {
    this.#onChoose = onChoose;
    setAttributes(this.#measure, { "aria-label": "Show in the grid" });
    this.#measure.addEventListener("change", () => this.update(this.#subjects));
  }

  /** @param {Subject[]} subjects */
  update(subjects) {
    this.#subjects = subjects;
    const wearers = subjects.filter((subject) => subject.sensors.length);
    const alone = wearers.length === 1;
    this.node.hidden = !wearers.length;
    this.#measure.hidden = alone;
    this.#single.node.hidden = !alone;
    setText(this.#title, alone ? "Sensors" : "Sensors, worst first");
    this.#single.update(alone ? wearers[0] : undefined);
    this.#renderGroups(alone ? [] : groupsOf(wearers));
  }

  /** @param {Group} first */
  #group({ segments }) {
    const rows = el("ul");
    const names = segments.map((segment) => el("span", {}, words(segment)));
    const render = keyedList(
      rows,
      (/** @type {Subject} */ subject) => subject.name,
      ({ name }) => this.#row(name, segments),
    );
    return {
      node: el(
        "div",
        { class: "room" },
        el("div", { class: "columns", "aria-hidden": "true" }, el("b"), ...names),
        rows,
      ),
      update: (/** @type {Group} */ group) => render(group.subjects),
    };
  }

  /** @param {string} name @param {string[]} segments */
  #row(name, segments) {
    const cells = segments.map(() => el("span"));
    const opener = button([el("bdi", {}, name), ...cells], () => {
      this.#opened = this.#opened === name ? null : name;
      this.#onChoose(name);
      this.update(this.#subjects);
    });
    const table = sensorTable();
    return {
      node: el("li", {}, opener, table.node),
      update: (/** @type {Subject} */ subject) => {
        const { sensors } = subject;
        const measure = MEASURES.find(({ key }) => key === this.#measure.value);
        const opened = this.#opened === name;
        const troubled = sensors.filter((sensor) => toneOf(sensor) !== "good").length;
        const label = `${name}: ${troubled} of ${sensors.length} sensors in trouble`;
        setAttributes(opener, { "aria-expanded": String(opened), "aria-label": label });
        segments.forEach((segment, i) =>
          fillCell(
            cells[i],
            sensors.find((sensor) => sensor.segment === segment),
            measure,
          ),
        );
        table.node.hidden = !opened;
        table.update(opened ? subject : undefined);
      },
    };
  }
}

/** @param {HTMLElement} cell @param {Sensor | undefined} sensor @param {Measure | undefined} measure */
function fillCell(cell, sensor, measure) {
  const reading = sensor && (measure?.read(sensor) ?? { text: "", tone: toneOf(sensor) });
  const number = reading?.text.match(/\d+/)?.[0];
  setText(cell, reading ? (number ?? MARKS[reading.tone]) : "");
  setAttributes(cell, {
    "data-tone": reading?.tone ?? null,
    title: sensor ? `${words(sensor.segment)}, ${sensor.id}` : null,
  });
}

/** @param {Subject[]} subjects @returns {Group[]} */
function groupsOf(subjects) {
  const ranks = new Map(subjects.map((each) => [each, WORST_FIRST.indexOf(worst(each.sensors.map(toneOf)))]));
  const ranked = [...subjects].sort((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0));
  return [...new Set(ranked.map((each) => each.skeleton))].map((skeleton) => {
    const fullestFirst = subjects
      .filter((each) => each.skeleton === skeleton)
      .sort((a, b) => b.sensors.length - a.sensors.length);
    return {
      segments: [...new Set(fullestFirst.flatMap((each) => each.sensors.map((sensor) => sensor.segment)))],
      subjects: ranked.filter((each) => each.skeleton === skeleton),
    };
  });
}
