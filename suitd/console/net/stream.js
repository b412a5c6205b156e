/** @import {PoseMessage, SkeletonMessage} from "./types.js" */
import { apiUrl } from "./api.js";
import { decode } from "./msgpack.js";

const RETRY_MS = 1000;

/** The pose stream. It stays connected while it is wanted and the tab shows. */
export class Stream {
  #handlers;
  /** @type {string | null} */
  #query = null;
  /** @type {WebSocket | null} */
  #socket = null;
  #timer = 0;

  /**
   * @param {object} handlers
   * @param {(skeletons: SkeletonMessage[]) => void} handlers.skeletons everybody's, whenever the subjects change
   * @param {(poses: PoseMessage[]) => void} handlers.poses everybody's, for each frame
   * @param {(broken: boolean) => void} [handlers.broken]
   */
  constructor(handlers) {
    this.#handlers = handlers;
    document.addEventListener("visibilitychange", () => this.#reconnect());
  }

  /** @param {string | null} query null closes the stream */
  want(query) {
    if (query === this.#query) return;
    this.#query = query;
    this.#reconnect();
  }

  #reconnect() {
    clearTimeout(this.#timer);
    this.#leave();
    if (this.#query === null || document.hidden) return;
    const url = apiUrl(`stream?batch=true&${this.#query}`);
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#handlers.broken?.(false);
    socket.onmessage = ({ data }) => this.#receive(decode(data));
    socket.onclose = () => {
      this.#handlers.broken?.(true);
      this.#timer = setTimeout(() => this.#reconnect(), RETRY_MS);
    };
  }

  #leave() {
    const socket = this.#socket;
    if (!socket) return;
    this.#socket = socket.onmessage = socket.onclose = null;
    // Browsers report an error for a socket that is closed in the middle of its handshake.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  /** @param {Array<PoseMessage | SkeletonMessage>} batch */
  #receive(batch) {
    const skeletons = batch.filter((message) => message.type === "skeleton");
    const poses = batch.filter((message) => message.type === "pose");
    if (skeletons.length) this.#handlers.skeletons(skeletons);
    if (poses.length) this.#handlers.poses(poses);
  }
}
