// What is shown of each sensor, and when it counts as bad.

/** @import {Sensor} from "../../net/types.js" */
import { DOUBTFUL_RAD } from "../../body/confidence.js";
import { DEGREE } from "../../body/math.js";
import { UNKNOWN, amount } from "../../lib/format.js";

/** @typedef {"good" | "notice" | "warning" | "fault"} Tone */
/**
 * @typedef {object} Measure
 * @property {string} key
 * @property {string} title
 * @property {string} [short] in place of the title, over a narrow column
 * @property {string} unit
 * @property {(sensor: Sensor) => {text: string, tone: Tone}} read
 */

/** @type {Tone[]} */
export const WORST_FIRST = ["fault", "warning", "notice", "good"];
export const MARKS = { good: "", notice: "•", warning: "!", fault: "×" };
/** @type {Record<Sensor["state"], Tone>} */
const STATE_TONES = { live: "good", late: "warning", unseen: "warning", silent: "fault" };

/** @param {Tone[]} tones */
export function worst(tones) {
  return WORST_FIRST.find((tone) => tones.includes(tone)) ?? "good";
}

/** @param {number | null} value @param {(value: number) => Tone} grade */
function graded(value, grade) {
  return { text: amount(value), tone: value === null ? "good" : grade(value) };
}

/** The limits are those of the status's problems, whose list is cut off in a bad room. @type {Measure[]} */
export const MEASURES = [
  {
    key: "confidence",
    title: "Confidence",
    short: "Conf.",
    unit: "±°",
    read: ({ calibrated, state, confidence_rad: rad }) =>
      graded(calibrated ? rad / DEGREE : null, () => (state === "live" && rad > DOUBTFUL_RAD ? "warning" : "good")),
  },
  {
    key: "rate",
    title: "Rate",
    unit: "Hz",
    read: ({ state, rate_hz: hz }) => ({ text: state === "silent" ? "0" : amount(hz), tone: STATE_TONES[state] }),
  },
  {
    key: "loss",
    title: "Loss",
    unit: "%",
    read: (sensor) =>
      graded(sensor.loss_pct, (pct) => (pct >= 25 ? "fault" : pct >= 8 ? "warning" : pct >= 3 ? "notice" : "good")),
  },
  {
    key: "battery",
    title: "Battery",
    unit: "%",
    read: (sensor) => graded(sensor.battery_pct, (pct) => (pct <= 10 ? "fault" : pct <= 20 ? "warning" : "good")),
  },
  {
    key: "signal",
    title: "Signal",
    unit: "dBm",
    read: (sensor) => graded(sensor.rssi_dbm, (dbm) => (dbm <= -80 ? "warning" : "good")),
  },
  {
    key: "field",
    title: "Field",
    unit: "magnetic",
    read: ({ disturbed, north }) =>
      disturbed ? { text: "disturbed", tone: "notice" } : { text: north ? "clean" : UNKNOWN, tone: "good" },
  },
  {
    key: "clipping",
    title: "Clipping",
    unit: "",
    read: ({ clipped }) => (clipped ? { text: "yes", tone: "warning" } : { text: "no", tone: "good" }),
  },
];

/** @param {Sensor} sensor */
export function isHeard(sensor) {
  return sensor.state === "live" || sensor.state === "late";
}

/** @param {Sensor} sensor @returns {Tone} */
export function toneOf(sensor) {
  return worst(MEASURES.map((measure) => measure.read(sensor).tone));
}
