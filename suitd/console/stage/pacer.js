const SLOW_FRAME_MS = 60;
const LONGEST_REST_MS = 1000;

/**
 * Draws on request, at most once for each refresh of the screen. Slow frames mean drawing in software, perhaps on the
 * daemon's own cores; it then rests for as long as each took, which also keeps the rest of the page quick.
 */
export class Pacer {
  #draw;
  #isBusy;
  #wanted = false;
  #running = false;

  /** @param {(elapsedS: number) => void} draw @param {() => boolean} isBusy whether the last frame is unfinished */
  constructor(draw, isBusy) {
    this.#draw = draw;
    this.#isBusy = isBusy;
  }

  request() {
    this.#wanted = true;
    if (!this.#running) this.#run().finally(() => (this.#running = false));
  }

  async #run() {
    this.#running = true;
    let drawnAtMs = performance.now();
    let wasSlow = false;
    await nextFrame();
    while (this.#wanted) {
      const elapsedMs = performance.now() - drawnAtMs;
      drawnAtMs += elapsedMs;
      this.#wanted = false;
      this.#draw(elapsedMs / 1000);
      await nextFrame();
      // A graphics card may run a frame or two behind, so it is waited for only when frames are slow.
      while (wasSlow && this.#isBusy()) await nextFrame();
      const tookMs = performance.now() - drawnAtMs;
      if (wasSlow && tookMs > SLOW_FRAME_MS) {
        await new Promise((resolve) => setTimeout(resolve, Math.min(tookMs, LONGEST_REST_MS)));
        await nextFrame();
      }
      wasSlow = tookMs > SLOW_FRAME_MS;
    }
  }
}

function nextFrame() {
  return new Promise(requestAnimationFrame);
}
