/** @import {Status, SubjectDetails} from "./types.js" */
import { Poll } from "../lib/poll.js";
import { Value } from "../lib/value.js";
import { ApiError, call, route, tryGet } from "./api.js";

const STATUS_PAUSE_MS = 1000;
const STATUS_TIMEOUT_S = 6;

/** `suitd replay` has none of these. */
const NOTHING_LIVE = { subjects: [], problems: [], inputs: [], outputs: [], unassigned: [], recording: null };

/** What every part of the page shares: the server's status, and who is chosen. */
export class Session {
  status = new Value(/** @type {Status | null} */ (null));
  /** Why there is no fresh status, or null. */
  outage = new Value(/** @type {ApiError | null} */ (null));
  chosen = new Value(/** @type {string | null} */ (null));
  /** Of the chosen subject; null until they have come. */
  details = new Value(/** @type {SubjectDetails | null} */ (null));
  /** Counts the operator's changes, so that an answer from before one is not taken for news. */
  #changes = 0;

  start() {
    this.chosen.watch((name) => {
      if (this.details.get()?.name === name) return;
      this.details.set(null);
      this.loadDetails();
    });
    new Poll(() => this.#loadStatus(), STATUS_PAUSE_MS).want(true);
  }

  subjects() {
    return this.status.get()?.subjects ?? [];
  }

  subject() {
    return this.subjects().find((each) => each.name === this.chosen.get()) ?? null;
  }

  /** Takes in the answer to a change at once, without waiting for the next status. @param {SubjectDetails} details */
  adopt(details) {
    const subjects = this.subjects().map((each) => (each.name === details.name ? details : each));
    const isNew = !subjects.includes(details);
    if (isNew || this.chosen.get() === details.name) this.details.set(details);
    this.amend({ subjects: isNew ? [...subjects, details] : subjects });
    if (isNew) this.chosen.set(details.name);
  }

  /** @param {Partial<Status>} change what the operator has just brought about */
  amend(change) {
    const status = this.status.get();
    this.#changes++;
    if (status) this.#publish({ ...status, ...change });
  }

  /** After a change to many subjects. */
  async refresh() {
    this.#changes++;
    await this.#loadStatus();
  }

  async loadDetails() {
    const name = this.chosen.get();
    const changes = this.#changes;
    const details = name === null ? null : await tryGet(route`subjects/${name}`);
    if (details && name === this.chosen.get() && changes === this.#changes) this.details.set(details);
  }

  async #loadStatus() {
    const changes = this.#changes;
    try {
      const status = await call("GET", "status", undefined, { timeoutS: STATUS_TIMEOUT_S });
      if (changes === this.#changes) this.#publish(status.replay ? { ...NOTHING_LIVE, ...status } : status);
      this.outage.set(null);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.outage.set(error);
      return;
    }
    if (!this.details.get()) await this.loadDetails();
  }

  /** @param {Status} status */
  #publish(status) {
    const names = status.subjects.map((each) => each.name);
    this.status.set(status);
    if (!names.includes(this.chosen.get() ?? "")) this.chosen.set(names[0] ?? null);
  }
}
