/** @import {ShapeName} from "../body/shapes.js" */
/** @import {Camera} from "./camera.js" */
/** @import {Figure} from "./figure.js" */
import { paintOf } from "../body/confidence.js";
import { length, multiply, subtract } from "../body/math.js";
import { Batch, compile } from "./batch.js";
import { SQUARE, shellMesh } from "./mesh.js";
import { BODY, FLOOR, HORIZON, RING, SHADOW } from "./shaders.js";

/** In linear light. */
const PAINT = {
  left: [0.9, 0.36, 0.09],
  right: [0.09, 0.36, 0.8],
  centre: [0.72, 0.72, 0.71],
  joint: [0.045, 0.052, 0.066],
};
const UNCALIBRATED_PAINT = { ...PAINT, left: [0.3, 0.23, 0.18], right: [0.17, 0.22, 0.3], centre: [0.24, 0.25, 0.27] };
const CONTACT_RING = [0.4, 0.9, 0.66, 0.9];
const CHOSEN_RING = [0.85, 0.9, 1, 0.45];
const LEVEL_RING = [0.95, 0.8, 0.35, 0.9];
const FLOOR_RING = [0.95, 0.8, 0.35, 0.3];
/** Coarser meshes for figures that are further away. */
const DETAILS = [
  { withinM: 9, steps: 4, sides: 24 },
  { withinM: 22, steps: 2, sides: 12 },
  { withinM: Infinity, steps: 1, sides: 8 },
];

/** Draws figures, their shadows and the floor. Throws if the browser cannot. */
export class Renderer {
  #gl;
  #programs;
  #floor;
  #shadows;
  #rings;
  #shells = DETAILS.map(() => /** @type {Map<ShapeName, Batch>} */ (new Map()));
  /** @type {WebGLSync | null} */
  #lastFrame = null;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const gl = canvas.getContext("webgl2", { alpha: false });
    if (!gl) throw new Error("this browser has no WebGL 2, or has it switched off");
    this.#gl = gl;
    this.#programs = {
      floor: compile(gl, FLOOR),
      shadow: compile(gl, SHADOW),
      ring: compile(gl, RING),
      body: compile(gl, BODY),
    };
    this.#floor = new Batch(gl, SQUARE, [1]);
    this.#shadows = new Batch(gl, SQUARE, [3, 3, 2]);
    this.#rings = new Batch(gl, SQUARE, [4, 4]);
    gl.enable(gl.CULL_FACE);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.clearColor(HORIZON[0], HORIZON[1], HORIZON[2], 1);
  }

  /** Whether the last frame is still being drawn. */
  isBusy() {
    return (
      this.#lastFrame !== null &&
      this.#gl.getSyncParameter(this.#lastFrame, this.#gl.SYNC_STATUS) === this.#gl.UNSIGNALED
    );
  }

  /**
   * @param {Camera} camera @param {Figure[]} figures @param {Figure | undefined} ringed
   * @param {boolean} byConfidence whether colours tell the confidence, in place of the side
   */
  draw(camera, figures, ringed, byConfidence) {
    const gl = this.#gl;
    const eye = camera.eye();
    const focus = [...camera.target, camera.distance()];
    const view = { clipFromScene: camera.matrix(), eye, towardsLight: camera.towardsLight(), focus };
    this.#floor.add([1.3 * camera.distance() + 9]);
    if (ringed) this.#rings.add([ringed.origins[0][0], ringed.origins[0][1], ringed.levelM, 0.45], CHOSEN_RING);
    for (const figure of figures) this.#gather(figure, length(subtract(figure.origins[0], eye)), byConfidence);

    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.disable(gl.DEPTH_TEST);
    this.#programs.floor(view);
    this.#floor.flush();
    gl.enable(gl.BLEND);
    this.#programs.shadow(view);
    this.#shadows.flush();
    this.#programs.ring(view);
    this.#rings.flush();
    gl.disable(gl.BLEND);
    gl.enable(gl.DEPTH_TEST);
    this.#programs.body(view);
    for (const batches of this.#shells) for (const batch of batches.values()) batch.flush();
    gl.deleteSync(this.#lastFrame);
    this.#lastFrame = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
  }

  /** @param {Figure} figure @param {number} distanceM @param {boolean} byConfidence */
  #gather(figure, distanceM, byConfidence) {
    const detail = DETAILS.findIndex((each) => !(distanceM > each.withinM));
    for (const { segment, shape, turn, scale, finish, banded } of figure.rig.parts) {
      const marks = [banded, shape === "head", figure.isStale(segment), figure.isDoubtful(segment)].map(Number);
      const rotation = multiply(figure.rotations[segment], turn);
      const paint = paintOfPart(figure, segment, finish, byConfidence);
      this.#batch(shape, detail).add(figure.origins[segment], rotation, scale, paint, marks);
    }
    for (const { segment, radius } of figure.rig.shadows) {
      this.#shadows.add(figure.origins[segment], figure.ends[segment], [radius, figure.levelM]);
    }
    for (const sole of figure.plantedSoles()) this.#rings.add([...sole, 0.085], CONTACT_RING);
    const [x, y] = figure.origins[0];
    for (const heightM of new Set([...figure.floorsM, figure.levelM])) {
      if (heightM !== 0) this.#rings.add([x, y, heightM, 0.7], heightM === figure.levelM ? LEVEL_RING : FLOOR_RING);
    }
  }

  /** @param {ShapeName} shape @param {number} detail */
  #batch(shape, detail) {
    let batch = this.#shells[detail].get(shape);
    if (!batch) {
      batch = new Batch(this.#gl, shellMesh(shape, DETAILS[detail].steps, DETAILS[detail].sides), [3, 4, 3, 3, 4]);
      this.#shells[detail].set(shape, batch);
    }
    return batch;
  }
}

/** @param {Figure} figure @param {number} segment @param {keyof typeof PAINT} finish @param {boolean} byConfidence */
function paintOfPart(figure, segment, finish, byConfidence) {
  if (figure.isGrey()) return UNCALIBRATED_PAINT[finish];
  return byConfidence && finish !== "joint" ? paintOf(figure.confidenceRad[segment]) : PAINT[finish];
}
