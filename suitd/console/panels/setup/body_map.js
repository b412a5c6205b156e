/** @import {Sensor, SubjectDetails} from "../../net/types.js" */
import { mix, unit } from "../../body/math.js";
import { drawRig, rigOf } from "../../body/picture.js";
import { sideOf } from "../../body/rig.js";
import { button, el, setAttributes, setText, svg } from "../../lib/dom.js";
import { shortId, words } from "../../lib/format.js";
import { isHeard, toneOf } from "../health/measures.js";

// In the drawing's own units. The slots' width in panels.css is the same share of the whole.
const WIDTH = 460;
const SLOT_WIDTH = 138;
const ROW_HEIGHT = 42;
const MIN_ROWS = 6;

/** The subject from the front, with a button for each place that a sensor can go. */
export class BodyMap {
  node = el("div", { class: "body-map", role: "group", "aria-label": "Body map" });
  /** @type {Map<string, {slot: HTMLElement, note: HTMLElement, leader: SVGElement}>} */
  #slots = new Map();
  #drawn = "";
  #onChoose;

  /** @param {(segment: string) => void} onChoose */
  constructor(onChoose) {
    this.#onChoose = onChoose;
  }

  /**
   * @param {SubjectDetails} details
   * @param {string[]} segments
   * @param {Sensor[]} sensors
   * @param {string | null} target
   */
  update(details, segments, sensors, target) {
    const drawing = JSON.stringify([details.skeleton, details.tips_m, segments]);
    if (drawing !== this.#drawn) this.#draw(details, segments);
    this.#drawn = drawing;
    // A walk shakes both feet and shanks; only a sensor that moves alone is being pointed out.
    const moving = sensors.filter((sensor) => sensor.shaken);
    for (const [segment, { slot, note, leader }] of this.#slots) {
      const sensor = sensors.find((each) => each.segment === segment);
      const tone = sensor ? toneOf(sensor) : null;
      const shaken = moving.length === 1 && moving[0] === sensor;
      setText(note, sensor ? describe(sensor, shaken) : "empty");
      setAttributes(note, { "data-tone": tone, class: sensor ? "state" : null });
      setAttributes(slot, { "aria-pressed": String(segment === target), "data-empty": !sensor, "data-shaken": shaken });
      setAttributes(leader, { "data-target": segment === target, "data-tone": tone });
    }
  }

  /** @param {string} segment */
  focus(segment) {
    this.#slots.get(segment)?.slot.focus();
  }

  /** @param {SubjectDetails} details @param {string[]} segments */
  #draw(details, segments) {
    const rig = rigOf(details);
    const armsLow = details.poses.N?.map((rotation, i) => unit(mix(rig.rest[i], rotation, 0.86)));
    const { node: figure, box, middles } = drawRig(rig, armsLow ?? rig.rest);
    /** @type {number[]} */
    const levels = [];
    for (const [i, parent] of details.parents.entries()) {
      // A limb goes by its parent, which keeps each arm together, above the pelvis.
      const isLimb = parent >= 0 && sideOf(details.segments[i]) !== "centre";
      levels.push(isLimb ? Math.max(middles[parent][1], levels[parent]) + 1e-3 : middles[i][1]);
    }
    const rows = rowsOf(segments, (segment) => levels[details.segments.indexOf(segment)]);
    const height = Math.max(MIN_ROWS, rows.length) * ROW_HEIGHT;
    const scale = Math.min(
      (WIDTH - 2 * SLOT_WIDTH - 16) / (box.high[0] - box.low[0]),
      (height - 12) / (box.high[1] - box.low[1]),
    );
    const centre = mix(box.low, box.high, 0.5);
    const shift = [WIDTH / 2 - scale * centre[0], height / 2 - scale * centre[1]];
    setAttributes(figure, { transform: `translate(${shift}) scale(${scale})` });
    const picture = svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, "aria-hidden": "true" }, figure);
    this.node.replaceChildren(picture);
    this.#slots.clear();
    for (const side of [0, 1]) {
      for (const [row, { [side]: segment }] of rows.entries()) {
        if (segment === undefined) continue;
        const [x, y] = middles[details.segments.indexOf(segment)].map((each, axis) => shift[axis] + scale * each);
        const [edge, level] = [side ? WIDTH - SLOT_WIDTH : SLOT_WIDTH, ((row + 0.5) * height) / rows.length];
        const line = svg("path", { d: `M${edge} ${level}h${side ? -8 : 8}L${x} ${y}` });
        const leader = svg("g", { class: "leader" }, line, svg("circle", { cx: x, cy: y, r: 4.5 }));
        const note = el("small");
        const slot = button([el("span", {}, words(segment)), note], () => this.#onChoose(segment), { class: "slot" });
        slot.style[side ? "right" : "left"] = "0";
        slot.style.top = `${(100 * level) / height}%`;
        slot.style.height = `${(100 * (ROW_HEIGHT - 4)) / height}%`;
        picture.append(leader);
        this.node.append(slot);
        this.#slots.set(segment, { slot, note, leader });
      }
    }
  }
}

/**
 * Pairs from the top down. The subject's right is on the viewer's left, and segments without a side share rows.
 * @param {string[]} segments @param {(segment: string) => number} levelOf
 */
function rowsOf(segments, levelOf) {
  /** @type {Array<Array<string | undefined>>} */
  const rows = [];
  const isCentral = (/** @type {string} */ segment) => sideOf(segment) === "centre";
  for (const segment of [...segments].sort((a, b) => levelOf(a) - levelOf(b))) {
    const last = rows.at(-1);
    const joins = last?.every((other) => other === undefined || isCentral(other) === isCentral(segment));
    const side = Number(isCentral(segment) ? Boolean(joins && !last?.[1]) : sideOf(segment) === "left");
    if (last && joins && !last[side]) last[side] = segment;
    else rows.push(side ? [undefined, segment] : [segment, undefined]);
  }
  return rows;
}

/** @param {Sensor} sensor @param {boolean} shaken */
function describe(sensor, shaken) {
  return shortId(sensor.id) + (shaken ? " shaken" : isHeard(sensor) ? "" : ` ${sensor.state}`);
}
