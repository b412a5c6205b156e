/** @import {Status} from "../../net/types.js" */
import { el, section, setAttributes, setText } from "../../lib/dom.js";
import { amount, sentence } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";

/** @typedef {{key: string, title: string, place: string, figures: string, problem: string | null}} Link */

/** The server's inputs and outputs. */
export function links() {
  const list = el("ul", { class: "links" });
  const render = keyedList(list, (/** @type {Link} */ link) => link.key, linkRow);
  return {
    node: section("Outputs and inputs", list),
    update(/** @type {Status} */ status) {
      const outputs = status.outputs.map(({ kind, target, rate_hz: rate, sent, dropped, problem }, i) => ({
        key: `output ${i}`,
        title: `${kindName(kind)} out`,
        place: target,
        figures: `${amount(Math.min(rate ?? Infinity, status.rate_hz), " Hz")} · ${compact(sent)} sent · ${compact(dropped)} dropped`,
        problem,
      }));
      const inputs = status.inputs.map(({ kind, listen, address, place, problem }, i) => ({
        key: `input ${i}`,
        title: `${kindName(kind)} in`,
        place: listen ?? address ?? place,
        figures: "",
        problem,
      }));
      render([...outputs, ...inputs]);
    },
  };
}

const compact = new Intl.NumberFormat("en", { notation: "compact" }).format;

/** @param {string} kind */
function kindName(kind) {
  return (
    new Map([
      ["websocket", "WebSocket"],
      ["slimevr", "SlimeVR"],
      ["hub", "Hub"],
    ]).get(kind) ?? kind.toUpperCase()
  );
}

function linkRow() {
  const [title, place, figures] = [el("span", { class: "state" }), el("code"), el("small")];
  const problem = el("p", { "data-tone": "warning" });
  return {
    node: el("li", {}, title, place, figures, problem),
    update(/** @type {Link} */ link) {
      setText(title, link.title);
      setAttributes(title, { "data-tone": link.problem ? "warning" : "good" });
      setText(place, link.place);
      setText(figures, link.figures);
      setText(problem, link.problem ? sentence(link.problem) : "");
    },
  };
}
