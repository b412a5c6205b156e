/** @import {Session} from "../net/session.js" */
/** @import {Problem} from "../net/types.js" */
import { byId, setAttributes, setOptions, setText } from "../lib/dom.js";
import { counted } from "../lib/format.js";

/**
 * The health verdict and the subject menu, which show above every panel.
 * @param {Session} session
 * @param {() => void} openHealth
 */
export function fillHeader(session, openHealth) {
  const verdict = byId("verdict");
  const menu = /** @type {HTMLSelectElement} */ (byId("subject"));
  verdict.addEventListener("click", openHealth);
  menu.addEventListener("change", () => session.chosen.set(menu.value));
  session.chosen.watch((name) => (menu.value = name ?? ""));
  session.status.watch((status) => {
    if (!status) return;
    setOptions(
      menu,
      status.subjects.map(({ name }) => [name, name]),
    );
    byId("chooser").hidden = !status.subjects.length;
    setText(verdict, summary(status.problems));
    setAttributes(verdict, { "data-tone": status.problems[0]?.severity ?? "good", hidden: false });
  });
}

/** @param {Problem[]} problems */
function summary(problems) {
  const counts = ["fault", "warning", "notice"].flatMap((severity) => {
    const count = problems.filter((problem) => problem.severity === severity).length;
    return count ? [counted(count, severity)] : [];
  });
  return counts.slice(0, 2).join(", ") || "All well";
}
