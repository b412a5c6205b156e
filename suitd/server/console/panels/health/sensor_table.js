/** @import {Sensor} from "../../net/types.js" */
import { el, setAttributes, setText } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { MARKS, MEASURES, WORST_FIRST, toneOf } from "./measures.js";

/** Every figure of one subject's sensors, the worst sensor first. */
export function sensorTable() {
  const headings = MEASURES.map(({ title, unit }) => el("th", { scope: "col" }, title, el("small", {}, unit)));
  const body = el("tbody");
  const render = keyedList(body, (/** @type {Sensor} */ sensor) => sensor.segment, sensorRow);
  const rank = (/** @type {Sensor} */ sensor) => WORST_FIRST.indexOf(toneOf(sensor));
  return {
    node: el(
      "table",
      { class: "sensors" },
      el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Sensor"), ...headings)),
      body,
    ),
    update: (/** @type {Sensor[]} */ sensors) => render([...sensors].sort((a, b) => rank(a) - rank(b))),
  };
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
