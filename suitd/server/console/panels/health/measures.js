// What is shown of each sensor, and when it counts as bad.

/** @import {Sensor} from "../../net/types.js" */
import { UNKNOWN, amount } from "../../lib/format.js";

/** @typedef {"good" | "notice" | "warning" | "fault"} Tone */
/** @typedef {{key: string, title: string, unit: string, read: (sensor: Sensor) => {text: string, tone: Tone}}} Measure */

/** @type {Tone[]} */
export const WORST_FIRST = ["fault", "warning", "notice", "good"];
export const MARKS = { good: "", notice: "·", warning: "!", fault: "×" };

/** @param {Tone[]} tones */
export function worst(tones) {
  return WORST_FIRST.find((tone) => tones.includes(tone)) ?? "good";
}

/** @param {number | null} value @param {(value: number) => boolean} isWarning @param {(value: number) => boolean} isFault */
function graded(value, isWarning, isFault = () => false) {
  /** @type {Tone} */
  const tone = value === null ? "good" : isFault(value) ? "fault" : isWarning(value) ? "warning" : "good";
  return { text: amount(value), tone };
}

/** @param {boolean} bad @param {string} text @returns {{text: string, tone: Tone}} */
function flagged(bad, text) {
  return { text, tone: bad ? "warning" : "good" };
}

/** @type {Measure[]} */
export const MEASURES = [
  {
    key: "rate",
    title: "Rate",
    unit: "Hz",
    read: (sensor) => (isHeard(sensor) ? graded(sensor.rate_hz, (hz) => hz < 24) : { text: UNKNOWN, tone: "fault" }),
  },
  { key: "loss", title: "Loss", unit: "%", read: (sensor) => graded(sensor.loss_pct, (pct) => pct >= 10, (pct) => pct >= 30) },
  { key: "battery", title: "Battery", unit: "%", read: (sensor) => graded(sensor.battery_pct, (pct) => pct <= 20, (pct) => pct <= 5) },
  { key: "signal", title: "Signal", unit: "dBm", read: (sensor) => graded(sensor.rssi_dbm, (dbm) => dbm <= -80) },
  {
    key: "field",
    title: "Field",
    unit: "magnetic",
    read: (sensor) => flagged(sensor.disturbed, sensor.disturbed ? "disturbed" : sensor.north ? "clean" : UNKNOWN),
  },
  { key: "clipping", title: "Clipping", unit: "", read: (sensor) => flagged(sensor.clipped, sensor.clipped ? "yes" : "no") },
];

/** @param {Sensor} sensor */
export function isHeard(sensor) {
  return sensor.state === "live" || sensor.state === "late";
}

/** @param {Sensor} sensor @returns {Tone} */
export function toneOf(sensor) {
  return worst([...MEASURES.map((measure) => measure.read(sensor).tone), sensor.state === "late" ? "warning" : "good"]);
}
