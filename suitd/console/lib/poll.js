/** Repeats a task while it is wanted and the tab shows. Runs never overlap. */
export class Poll {
  #task;
  #pauseMs;
  #wanted = false;
  #running = false;
  #timer = 0;

  /** @param {() => Promise<unknown>} task @param {number} pauseMs from the end of one run to the start of the next */
  constructor(task, pauseMs) {
    this.#task = task;
    this.#pauseMs = pauseMs;
  }

  /** @param {boolean} wanted */
  want(wanted) {
    if (wanted === this.#wanted) return;
    this.#wanted = wanted;
    document[wanted ? "addEventListener" : "removeEventListener"]("visibilitychange", this.#run);
    this.#run();
  }

  #run = async () => {
    clearTimeout(this.#timer);
    if (!this.#wanted || this.#running || document.hidden) return;
    this.#running = true;
    try {
      await this.#task();
    } finally {
      this.#running = false;
      this.#timer = setTimeout(this.#run, this.#pauseMs);
    }
  };
}
