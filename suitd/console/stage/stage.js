/** @import {Session} from "../net/session.js" */
/** @import {PoseMessage, SkeletonMessage} from "../net/types.js" */
import { bounds, mix } from "../body/math.js";
import { byId, setAttributes, setText } from "../lib/dom.js";
import { Camera } from "./camera.js";
import { ConfidenceTags } from "./confidence_tags.js";
import { attachControls } from "./controls.js";
import { Figure } from "./figure.js";
import { Labels } from "./labels.js";
import { Pacer } from "./pacer.js";
import { Renderer } from "./renderer.js";

const MAX_PIXEL_RATIO = 2;

/** The 3D view. It draws only when a pose, the camera or its size has changed. */
export class Stage {
  #session;
  #canvas = /** @type {HTMLCanvasElement} */ (byId("canvas"));
  #camera = new Camera();
  #labels;
  #tags = new ConfidenceTags(byId("labels"));
  #byConfidence = false;
  /** @type {Renderer | null} */
  #renderer = null;
  /** @type {Map<string, Figure>} */
  #figures = new Map();
  /** @type {"everybody" | "follow" | "free"} */
  #view = "everybody";
  #size = { width: 1, height: 1 };
  #hasFramed = false;
  /** While a take is shown, with its own chosen subject. @type {{chosen: string | null} | null} */
  #review = null;
  #pacer = new Pacer(
    (elapsedS) => this.#draw(elapsedS),
    () => this.#renderer?.isBusy() ?? false,
  );

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#labels = new Labels(byId("labels"), (name) => this.#choose(name));
    this.#startRenderer();
    this.#canvas.addEventListener("webglcontextlost", (event) => {
      event.preventDefault(); // asks the browser to restore it
      this.#giveUp("the browser has taken the graphics card away for now");
    });
    this.#canvas.addEventListener("webglcontextrestored", () => this.#startRenderer());
    new ResizeObserver(([{ contentRect }]) => {
      this.#size = { width: Math.max(contentRect.width, 1), height: Math.max(contentRect.height, 1) };
      this.#pacer.request();
    }).observe(this.#canvas);
    attachControls(this.#canvas, this.#camera, (panned) => (panned ? this.#setView("free") : this.#pacer.request()));
    byId("view-everybody").addEventListener("click", () => this.#setView("everybody"));
    byId("view-follow").addEventListener("click", () => this.#setView("follow"));
    byId("view-confidence").addEventListener("click", () => this.#toggleConfidence());
    session.chosen.watch(() => this.#pacer.request());
    session.status.watch(() => this.#readStatus());
  }

  /** @param {SkeletonMessage[]} skeletons */
  setSkeletons(skeletons) {
    const before = this.#figures;
    if (!before.size && !skeletons.length) return;
    this.#figures = new Map(skeletons.map((skeleton) => [skeleton.subject, new Figure(skeleton)]));
    for (const figure of this.#figures.values()) figure.succeed(before.get(figure.name));
    if (!before.size) {
      this.#hasFramed = false;
      this.#setView(this.#view);
    }
    this.#readStatus();
    this.#pacer.request();
  }

  /** @param {PoseMessage[]} poses */
  setPoses(poses) {
    for (const pose of poses) {
      const figure = this.#figures.get(pose.subject);
      if (this.#review) figure?.judgeBy(pose);
      if (figure?.take(pose)) this.#pacer.request();
    }
    const statesConfidence = poses.every((pose) => pose.confidence.length > 0); // older takes do not
    if (this.#byConfidence && !statesConfidence) this.#toggleConfidence();
    setAttributes(byId("view-confidence"), { hidden: !statesConfidence });
  }

  /** A take's people may have the names of live ones, whose status says nothing of them. @param {boolean} reviewing */
  setReviewing(reviewing) {
    if (reviewing !== Boolean(this.#review)) this.#review = reviewing ? { chosen: null } : null;
  }

  /** @param {string} name */
  #choose(name) {
    if (this.#review) this.#review.chosen = name;
    else this.#session.chosen.set(name);
    this.#pacer.request();
  }

  /** Where on the floor everybody is. */
  spots() {
    return [...this.#figures.values()].flatMap(({ pose }) => (pose ? [pose.root] : []));
  }

  #readStatus() {
    for (const subject of this.#review ? [] : this.#session.subjects()) {
      if (this.#figures.get(subject.name)?.takeStatus(subject)) this.#pacer.request();
    }
  }

  #startRenderer() {
    try {
      this.#renderer = new Renderer(this.#canvas);
    } catch (error) {
      this.#giveUp(error instanceof Error ? error.message : String(error));
      return;
    }
    setAttributes(byId("stage"), { "data-blind": false });
    this.#pacer.request();
  }

  /** @param {string} reason */
  #giveUp(reason) {
    this.#renderer = null;
    setText(byId("blind-reason"), `The figures cannot be drawn: ${reason}. Everything else works.`);
    setAttributes(byId("stage"), { "data-blind": true });
  }

  /** @param {"everybody" | "follow" | "free"} view */
  #setView(view) {
    this.#view = view;
    if (view !== "free") this.#camera.home(view === "everybody" ? this.#figures.size : 1);
    for (const each of ["everybody", "follow"])
      setAttributes(byId(`view-${each}`), { "aria-pressed": String(each === view) });
    this.#pacer.request();
  }

  #toggleConfidence() {
    this.#byConfidence = !this.#byConfidence;
    setAttributes(byId("view-confidence"), { "aria-pressed": String(this.#byConfidence) });
    setAttributes(byId("stage"), { "data-confidence": this.#byConfidence });
    this.#pacer.request();
  }

  /** @param {number} elapsedS since the last frame */
  #draw(elapsedS) {
    if (!this.#renderer) return;
    const figures = [...this.#figures.values()].filter((figure) => figure.pose);
    const chosenName = this.#review ? (this.#review.chosen ?? figures[0]?.name) : this.#session.chosen.get();
    const chosen = figures.find((figure) => figure.name === chosenName);
    for (const figure of figures) figure.place();
    this.#resize();
    const framed = this.#view === "free" ? [] : this.#view === "follow" && chosen ? [chosen] : figures;
    if (framed.length && this.#frame(framed, this.#hasFramed ? elapsedS : Infinity)) this.#pacer.request();
    this.#renderer.draw(this.#camera, figures, figures.length > 1 ? chosen : undefined, this.#byConfidence);
    this.#labels.place(figures, this.#camera.matrix(), this.#size, chosen?.name ?? null);
    this.#tags.place(this.#byConfidence ? chosen : undefined, this.#camera.matrix(), this.#size);
    this.#hasFramed = figures.length > 0;
  }

  /**
   * By the space that each may take up, not by the limbs, or the view would pump.
   * @param {Figure[]} figures
   * @param {number} elapsedS
   */
  #frame(figures, elapsedS) {
    const corners = figures.flatMap(({ rig, levelM, origins: [[x, y, z]] }) => {
      const { low, high } = rig.extent;
      const reach = Math.max(high[0], high[1], -low[0], -low[1], 0.3) * 0.7;
      const top = rig.isHuman ? Math.max(levelM - low[2], z - 0.2) + high[2] : z + high[2];
      const ring = [
        [reach, 0],
        [-reach, 0],
        [0, reach],
        [0, -reach],
      ];
      return [...ring.map(([dx, dy]) => [x + dx, y + dy, levelM]), [x, y, top + 0.2]];
    });
    const { low, high } = bounds(corners);
    const centre = mix(low, high, 0.5);
    return this.#camera.approach([centre[0], centre[1], low[2] + 0.45 * (high[2] - low[2])], corners, elapsedS);
  }

  #resize() {
    const ratio = Math.min(devicePixelRatio, MAX_PIXEL_RATIO);
    const [width, height] = [Math.round(this.#size.width * ratio), Math.round(this.#size.height * ratio)];
    if (this.#canvas.width !== width || this.#canvas.height !== height) Object.assign(this.#canvas, { width, height });
    this.#camera.aspect = this.#size.width / this.#size.height;
  }
}
