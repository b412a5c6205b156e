// Mouse, touch and keyboard on the stage.

/** @import {Camera} from "./camera.js" */

const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowUp", [0, 1]],
  ["ArrowDown", [0, -1]],
]);
const ZOOM_KEYS = new Map([
  ["+", 0.85],
  ["=", 0.85],
  ["-", 1 / 0.85],
]);
const RADIANS_PER_VIEW = 4;

/**
 * @param {HTMLElement} surface @param {Camera} camera
 * @param {(panned: boolean) => void} onMove
 */
export function attachControls(surface, camera, onMove) {
  /** @type {Map<number, {x: number, y: number}>} */
  const pointers = new Map();

  surface.addEventListener("pointerdown", (event) => {
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  });
  surface.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  surface.addEventListener("contextmenu", (event) => event.preventDefault());

  surface.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const now = { x: event.clientX, y: event.clientY };
    const [right, down] = [(now.x - last.x) / surface.clientHeight, (now.y - last.y) / surface.clientHeight];
    const other = [...pointers.values()].find((each) => each !== last);
    const pans = !other && (event.shiftKey || (event.buttons & ~1) !== 0);
    pointers.set(event.pointerId, now);
    if (other) {
      const gap = (/** @type {typeof now} */ point) => Math.max(Math.hypot(point.x - other.x, point.y - other.y), 1);
      camera.zoom(gap(last) / gap(now));
    } else if (pans) camera.pan(-right, down);
    else camera.orbit(-RADIANS_PER_VIEW * right, RADIANS_PER_VIEW * down);
    onMove(pans);
  });

  surface.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      camera.zoom(Math.exp(event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 0.001 : 0.03)));
      onMove(false);
    },
    { passive: false },
  );

  surface.addEventListener("keydown", (event) => {
    const [arrow, factor] = [ARROWS.get(event.key), ZOOM_KEYS.get(event.key)];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || factor)) return;
    event.preventDefault();
    if (factor) camera.zoom(factor);
    else if (arrow && event.shiftKey) camera.pan(0.06 * arrow[0], 0.06 * arrow[1]);
    else if (arrow) camera.orbit(0.12 * arrow[0], 0.08 * arrow[1]);
    onMove(Boolean(arrow) && event.shiftKey);
  });
}
