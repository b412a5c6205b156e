/** @import {Session} from "../../net/session.js" */
/** @import {PoseMessage, SkeletonMessage} from "../../net/types.js" */
/** @import {Joint} from "./joints.js" */
import { DEGREE, eulerAngles } from "../../body/math.js";
import { button, choice, el, field, setOptions, setText } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { Poll } from "../../lib/poll.js";
import { route } from "../../net/api.js";
import { floats } from "../../net/msgpack.js";
import { Stream } from "../../net/stream.js";
import { Chart } from "./chart.js";
import { jointOf, jointsOf } from "./joints.js";
import { RawSignals } from "./raw_signals.js";

const DRAW_PAUSE_MS = 50;
const ANGLE_STYLE = { leastSpan: 20, digits: 0, wrapsAt: 180 };

export class ChartsPanel {
  #session;
  #shown = false;
  #frozen = false;
  /** @type {SkeletonMessage | null} */
  #skeleton = null;
  /** @type {Joint[]} */
  #joints = [];
  #segment = choice();
  #joint = choice();
  #freeze = button("Pause", () => this.#toggleFrozen());
  #raw = new RawSignals();
  #orientation = new Chart("Orientation", "degrees", ["roll", "pitch", "yaw"], ANGLE_STYLE);
  #angles = new Chart("Joint angles", "degrees", [], ANGLE_STYLE);
  // Its own stream, so that the server works out one subject's angles and not the room's.
  #stream = new Stream({
    skeletons: ([skeleton]) => this.#takeSkeleton(skeleton),
    poses: ([pose]) => this.#takePose(pose),
  });
  #drawing = new Poll(() => this.#draw(), DRAW_PAUSE_MS);
  #vacant = el("p", { class: "vacant" }, "There is nothing to chart. Add a subject in Set-up.");
  #content = el(
    "section",
    {},
    el("div", { class: "fields" }, field("Segment", this.#segment), field("Joint", this.#joint), this.#freeze),
    this.#angles.node,
    this.#orientation.node,
    this.#raw.node,
  );
  node = el("div", {}, this.#vacant, this.#content);

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    for (const value of [session.status, session.chosen, session.outage]) value.watch(() => this.#update());
    this.#segment.addEventListener("change", () => this.#changeSegment());
    this.#joint.addEventListener("change", () => this.#changeJoint());
  }

  /** @param {boolean} shown */
  setShown(shown) {
    this.#shown = shown;
    this.#update();
  }

  #update() {
    const subject = this.#session.subject();
    const live = this.#shown && !this.#session.outage.get();
    const sensor = subject?.sensors.find((each) => each.segment === this.#segment.value);
    const whyNot = sensor
      ? "This tracker fuses on board, and sends no raw signals."
      : "This segment has no sensor, so no raw signals.";
    this.#vacant.hidden = Boolean(subject);
    this.#content.hidden = !subject;
    this.#stream.want(live && subject ? route`rate_hz=60&angles=true&subject=${subject.name}` : null);
    this.#raw.follow(live && sensor && !sensor.on_board ? sensor.id : null, live && this.#skeleton ? whyNot : "");
    this.#drawing.want(live);
  }

  /** @param {SkeletonMessage} skeleton */
  #takeSkeleton(skeleton) {
    const before = this.#skeleton;
    this.#skeleton = skeleton;
    this.#joints = jointsOf(skeleton.angles ?? []);
    setOptions(
      this.#segment,
      skeleton.segments.map((segment) => [segment, words(segment)]),
    );
    setOptions(
      this.#joint,
      this.#joints.map(({ name }) => [name, words(name)]),
    );
    if (before?.subject !== skeleton.subject || String(before.angles) !== String(skeleton.angles))
      this.#changeSegment();
  }

  #changeSegment() {
    this.#joint.value = jointOf(this.#joints, this.#segment.value)?.name ?? this.#joint.value;
    this.#orientation.clear();
    this.#changeJoint();
    this.#update();
  }

  #changeJoint() {
    const joint = this.#joints[this.#joint.selectedIndex];
    this.#angles.clear(joint?.angles);
    this.#angles.node.hidden = !joint;
    if (this.#frozen) this.#toggleFrozen();
  }

  #toggleFrozen() {
    this.#frozen = !this.#frozen;
    setText(this.#freeze, this.#frozen ? "Resume" : "Pause");
  }

  /** @param {PoseMessage} pose */
  #takePose(pose) {
    const [segment, joint] = [this.#segment.selectedIndex, this.#joints[this.#joint.selectedIndex]];
    const degrees = (/** @type {ArrayLike<number>} */ radians) => Array.from(radians, (each) => each / DEGREE);
    const timeS = pose.t_ns / 1e9;
    const rotation = floats(pose.q).subarray(4 * segment, 4 * segment + 4);
    this.#orientation.add(timeS, degrees(eulerAngles(rotation)), pose.jumps);
    if (joint && pose.angles)
      this.#angles.add(timeS, degrees(floats(pose.angles).subarray(joint.first, joint.first + 3)), pose.jumps);
  }

  async #draw() {
    await new Promise(requestAnimationFrame);
    if (!this.#frozen) for (const chart of [this.#angles, this.#orientation, ...this.#raw.charts]) chart.draw();
  }
}
