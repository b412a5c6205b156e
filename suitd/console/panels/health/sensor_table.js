/** @import {Sensor, Subject} from "../../net/types.js" */
import { plusOrMinus } from "../../body/confidence.js";
import { el, setAttributes, setText } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { MARKS, MEASURES, WORST_FIRST, toneOf } from "./measures.js";

/** Every figure of one subject's sensors, the worst sensor first. */
export function sensorTable() {
  const headings = MEASURES.map(({ title, short, unit }) =>
    el("th", { scope: "col", title }, short ?? title, el("small", {}, unit)),
  );
  const body = el("tbody");
  const render = keyedList(body, (/** @type {Sensor} */ sensor) => sensor.segment, sensorRow);
  const rank = (/** @type {Sensor} */ sensor) => WORST_FIRST.indexOf(toneOf(sensor));
  const caption = el("caption", { class: "muted" });
  return {
    node: el(
      "table",
      { class: "sensors" },
      caption,
      el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Sensor"), ...headings)),
      body,
    ),
    update(/** @type {Subject | undefined} */ subject) {
      render([...(subject?.sensors ?? [])].sort((a, b) => rank(a) - rank(b)));
      setText(caption, subject?.calibrated ? `${whereabouts(subject)} ${withoutSensors(subject)}` : "");
    },
  };
}

/** @param {Subject} subject */
function whereabouts({ distance_m: distanceM, level_m: levelM, floors_m: floorsM }) {
  const floors = floorsM.length > 1 ? ` Floors at ${floorsM.map((each) => each.toFixed(2)).join(", ")} m.` : "";
  return `Has gone ${distanceM.toFixed(0)} m${levelM ? `, and stands at ${levelM.toFixed(2)} m` : ""}.${floors}`;
}

/** The confidence of the segments that have no row. @param {Subject} subject */
function withoutSensors({ sensors, confidence_rad: bySegment }) {
  const bare = Object.entries(bySegment).filter(([segment]) => !sensors.some((each) => each.segment === segment));
  const figures = bare.map(([segment, confidenceRad]) => `${words(segment)} ${plusOrMinus(confidenceRad)}`);
  return figures.length ? `Without a sensor: ${figures.join(", ")}` : "";
}

function sensorRow() {
  const name = el("span", { class: "state" });
  const cells = MEASURES.map(() => el("td"));
  return {
    node: el("tr", {}, el("th", { scope: "row" }, name), ...cells),
    update(/** @type {Sensor} */ sensor) {
      setText(name, words(sensor.segment) + (sensor.state === "live" ? "" : `, ${sensor.state}`));
      setAttributes(name, { "data-tone": toneOf(sensor), title: sensor.id });
      for (const [i, measure] of MEASURES.entries()) {
        const { text, tone } = measure.read(sensor);
        setText(cells[i], `${MARKS[tone]} ${text}`.trim());
        setAttributes(cells[i], { "data-tone": tone });
      }
    },
  };
}
