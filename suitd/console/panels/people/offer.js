import { button, el, setText } from "../../lib/dom.js";

/** The likely next step, with its reason. @param {() => void} onAccept @param {string} style of its button */
export function offer(onAccept, style = "") {
  const [text, accept] = [el("p"), button("", onAccept, { class: style })];
  const node = el("div", { class: "prompt", hidden: true }, el("div", {}, text), accept);
  return {
    node,
    /** @param {number} count with none, it is hidden @param {string} reason @param {string} verb */
    show(count, reason, verb) {
      node.hidden = !count;
      setText(text, reason);
      setText(accept, verb);
    },
  };
}
