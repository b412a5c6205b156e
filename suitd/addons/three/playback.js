// One person's poses, which arrive unevenly, at the instants when the page draws.

import { dot, mix, scaled, unit } from "./algebra.js";

export const DEFAULT_DELAY_S = 0.04;
const LOOK_AHEAD_S = 0.03; // so that a foot has its load by the time that it is planted
const KEPT = 64;
const CLOCK_DRIFT = 0.01; // how fast the least lag may grow, in seconds a second
const BREAK_S = 0.5;

function blend([earlier, later, ...rest], timeS) {
  const share = (timeS - earlier.timeS) / (later.timeS - earlier.timeS);
  const q = earlier.q.map((start, segment) => {
    const end = later.q[segment];
    return unit(mix(start, dot(start, end) < 0 ? scaled(end, -1) : end, share));
  });
  const soon = [earlier, later, ...rest].filter((pose) => pose.timeS <= timeS + LOOK_AHEAD_S);
  const contacts = earlier.contacts.map((_, sole) => Math.max(...soon.map((pose) => pose.contacts[sole])));
  return { timeS, root: mix(earlier.root, later.root, share), q, contacts, jumps: earlier.jumps };
}

export class Playback {
  #poses = [];
  #lagS = Infinity; // our clock minus the server's, for the quickest delivery

  push({ t_ns, root, q, contacts, jumps = 0 }, nowS) {
    const timeS = t_ns / 1e9;
    const stepS = this.#poses.length ? timeS - this.#poses.at(-1).timeS : 0;
    if (!(stepS > 0 && stepS < BREAK_S)) {
      this.#poses = [];
      this.#lagS = Infinity;
    }
    this.#lagS = Math.min(this.#lagS + CLOCK_DRIFT * stepS, nowS - timeS);
    if (this.#poses.push({ timeS, root, q, contacts, jumps }) > KEPT) this.#poses.shift();
  }

  sample(nowS, delayS = DEFAULT_DELAY_S) {
    const timeS = nowS - this.#lagS - delayS;
    const at = this.#poses.findLastIndex((pose) => pose.timeS <= timeS);
    if (at < 0) return this.#poses[0] ?? null;
    const [earlier, later] = this.#poses.slice(at, at + 2);
    return later?.jumps === earlier.jumps ? blend(this.#poses.slice(at), timeS) : earlier;
  }
}
