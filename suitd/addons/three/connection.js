// The link to a suitd server. It keeps trying until it is closed.

import { DEFAULT_DELAY_S, Playback } from "./playback.js";

const RETRY_MS = 1000;
const SILENCE_MS = 5000;

export const clockS = () => performance.now() / 1000;

function streamUrl(server, token, rateHz) {
  const url = new URL("/api/v1/stream", server.includes("://") ? server.replace(/^http/, "ws") : `ws://${server}`);
  url.search = new URLSearchParams({ format: "json", batch: "true", rate_hz: rateHz, ...(token && { token }) });
  return url;
}

/** Sends the event "people" when they change, and "status" when `connected` or `problem` does. */
export class SuitdConnection extends EventTarget {
  connected = false;
  problem = "";
  #people = new Map();
  #url;
  #socket;
  #timer;

  constructor({ server = "127.0.0.1:8420", token = "", rateHz = 60, delayS = DEFAULT_DELAY_S } = {}) {
    super();
    this.delayS = delayS;
    this.#url = streamUrl(server, token, rateHz);
    this.#connect();
  }

  get people() {
    return [...this.#people.keys()];
  }

  /** { skeleton, playback, calibrated }, or undefined. No name means the first person. */
  person(name = "") {
    return name ? this.#people.get(name) : this.#people.values().next().value;
  }

  close() {
    this.#hangUp();
    this.#report(false, "");
  }

  #connect() {
    this.#socket = new WebSocket(this.#url);
    this.#socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    this.#socket.onclose = () => this.#retry();
    this.#after(SILENCE_MS, () => this.#retry());
  }

  #after(waitMs, act) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(act, waitMs);
  }

  #hangUp() {
    clearTimeout(this.#timer);
    this.#socket.onmessage = null;
    this.#socket.onclose = null;
    this.#socket.close();
  }

  #retry() {
    this.#hangUp();
    this.#after(RETRY_MS, () => this.#connect());
    // A browser does not tell a page why it was refused.
    const origin = globalThis.location?.origin ?? "this page's origin";
    const remedy = `start suitd with ${origin} in http.allowed_origins (demo: --allow-origin), and check the token`;
    this.#report(false, `no poses from ${this.#url.host}; ${remedy}`);
  }

  #report(connected, problem) {
    if (connected === this.connected && problem === this.problem) return;
    this.connected = connected;
    this.problem = problem;
    if (problem) console.warn(`suitd: ${problem}`);
    this.dispatchEvent(new Event("status"));
  }

  #receive(messages) {
    this.#after(SILENCE_MS, () => this.#retry());
    this.#report(true, "");
    const skeletons = messages.filter(({ type }) => type === "skeleton");
    if (skeletons.length || (!messages.length && this.#people.size)) {
      this.#people = new Map(skeletons.map((skeleton) => [skeleton.subject, { skeleton, playback: new Playback() }]));
      this.dispatchEvent(new Event("people"));
    }
    const nowS = clockS();
    for (const message of messages) {
      const person = message.type === "pose" && this.#people.get(message.subject);
      if (!person) continue;
      person.calibrated = message.calibrated;
      person.playback.push(message, nowS);
    }
  }
}
