/** @import {PoseMessage, SkeletonMessage} from "../net/types.js" */
import { request, route } from "../net/api.js";
import { decode, floats } from "../net/msgpack.js";

const WINDOW_S = 1;
const WINDOWS_AHEAD = 2;
const WINDOWS_KEPT = 30;
const POSES_PER_S = 1500; // of everybody together
const OPENS_WITHIN_S = 300; // the server first goes through the whole take

/** @typedef {"time_s" | "calibrated" | "root" | "q" | "state" | "contacts" | "confidence"} Column */
/** @typedef {{skeleton: SkeletonMessage} & Record<Column, Uint8Array>} Track one subject's part of a window */

/** A take's poses, fetched a second at a time around the moment that is shown. */
export class Reel {
  #name;
  #rateHz;
  #handlers;
  /** @type {Map<number, Track[]>} */
  #windows = new Map();
  /** Most urgent first. @type {number[]} */
  #wanted = [];
  #loading = false;
  #closing = new AbortController();

  /**
   * @param {string} name @param {number} people
   * @param {{loaded: () => void, failed: (error: unknown) => void}} handlers
   */
  constructor(name, people, handlers) {
    this.#name = name;
    this.#rateHz = Math.max(Math.min(POSES_PER_S / people, 100), 10);
    this.#handlers = handlers;
  }

  close() {
    this.#closing.abort();
  }

  /**
   * Null while that moment is on its way.
   * @param {number} timeS @param {{fromS: number, toS: number}} part which playing keeps to
   * @returns {{skeletons: SkeletonMessage[], poses: PoseMessage[]} | null}
   */
  at(timeS, part) {
    const windowOf = (/** @type {number} */ seconds) => Math.floor(seconds / WINDOW_S);
    const now = windowOf(timeS);
    const ahead = Array.from({ length: WINDOWS_AHEAD }, (_, i) => now + i + 1);
    this.#wanted = [now, ...ahead.map((each) => (each > windowOf(part.toS) ? windowOf(part.fromS) : each))];
    this.#load();
    const tracks = this.#windows.get(now);
    if (!tracks) return null;
    return { skeletons: tracks.map((track) => track.skeleton), poses: tracks.flatMap((track) => poseAt(track, timeS)) };
  }

  /** One at a time, so that a quick scrub asks only for where it has got to. */
  async #load() {
    const window = this.#wanted.find((each) => !this.#windows.has(each));
    const { signal } = this.#closing;
    if (this.#loading || window === undefined || signal.aborted) return;
    this.#loading = true;
    try {
      const query = `from_s=${window * WINDOW_S}&duration_s=${WINDOW_S}&rate_hz=${this.#rateHz}`;
      const path = route`recordings/${this.#name}/poses?` + query;
      const { body } = await request("GET", path, undefined, { signal, timeoutS: OPENS_WITHIN_S });
      this.#windows.set(window, decode(await body.arrayBuffer()));
    } catch (error) {
      if (!signal.aborted) this.#handlers.failed(error);
      return;
    } finally {
      this.#loading = false;
    }
    const spare = [...this.#windows.keys()].find((each) => !this.#wanted.includes(each));
    if (spare !== undefined && this.#windows.size > WINDOWS_KEPT) this.#windows.delete(spare);
    if (!signal.aborted) this.#handlers.loaded();
    this.#load();
  }
}

/** The last one up to that moment, if the window has any. @param {Track} track @param {number} timeS */
function poseAt(track, timeS) {
  const times = new Float64Array(track.time_s.slice().buffer);
  if (!times.length) return [];
  const later = times.findIndex((each) => each > timeS);
  const row = later < 0 ? times.length - 1 : Math.max(later - 1, 0);
  const cell = (/** @type {Column} */ key) => {
    const width = track[key].length / times.length;
    return track[key].subarray(row * width, (row + 1) * width);
  };
  /** @type {PoseMessage} */
  const pose = {
    type: "pose",
    subject: track.skeleton.subject,
    t_ns: 1e9 * times[row],
    calibrated: Boolean(track.calibrated[row]),
    root: [...floats(cell("root"))],
    q: cell("q"),
    state: cell("state"),
    contacts: cell("contacts"),
    confidence: cell("confidence"),
    jumps: 0,
  };
  return [pose];
}
