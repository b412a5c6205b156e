/** @import {Person, Subject, Suit} from "../../net/types.js" */
import { button, choice, el, setAttributes, setOptions, setText } from "../../lib/dom.js";
import { amount, counted } from "../../lib/format.js";
import { isHeard } from "../health/measures.js";

/** @typedef {{person: Person, subject: Subject | undefined, suits: Suit[]}} Row */

/** No suit has this name, since a name is never blank. */
const OWN_SENSORS = " ";

/**
 * @param {string} name @param {() => void} onChoose
 * @param {(suit: string) => Promise<void>} onHand
 */
export function personRow(name, onChoose, onHand) {
  const [height, state, menu] = [el("small"), el("small", { class: "state" }), choice()];
  let handing = false;
  let shown = "";
  setAttributes(menu, { "aria-label": `Suit of ${name}` });
  // On a closed menu each key would choose, and so take one suit after the other from its wearer.
  menu.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !/^(Arrow.*|Page.*|Home|End|\S)$/.test(event.key)) return;
    event.preventDefault();
    menu.showPicker?.();
  });
  menu.addEventListener("change", async () => {
    const losesAssignments = shown === OWN_SENSORS;
    if (losesAssignments && !confirm(`The sensors of ${name} are not kept as a suit. Unassign them all?`)) {
      menu.value = shown;
      return;
    }
    handing = true;
    await onHand(menu.value);
    handing = false;
    menu.value = shown;
  });
  return {
    node: el("li", {}, button(el("bdi", {}, name), onChoose, { class: "link" }), height, state, menu),
    update(/** @type {Row} */ { person, subject, suits }) {
      const suit = suits.find((each) => each.name === person.suit);
      const [tone, text] = readiness(subject, suit);
      shown = person.suit ?? (subject?.sensors.length ? OWN_SENSORS : "");
      setText(height, person.height_m ? amount(100 * person.height_m, " cm") : "");
      setText(state, text);
      setAttributes(state, { "data-tone": tone });
      setOptions(menu, [
        ["", "No suit"],
        ...(shown === OWN_SENSORS ? [[OWN_SENSORS, counted(subject?.sensors.length ?? 0, "sensor")]] : []),
        ...suits.map((each) => [each.name, each.wearer && each !== suit ? `${each.name} (${each.wearer})` : each.name]),
      ]);
      if (!handing && menu.value !== shown) menu.value = shown;
    },
  };
}

/** @param {Subject | undefined} subject @param {Suit | undefined} suit @returns {[string | null, string]} */
function readiness(subject, suit) {
  const sensors = subject?.sensors ?? [];
  const silent = sensors.filter((sensor) => !isHeard(sensor)).length;
  if (suit?.unplaced.length) return ["warning", `${suit.unplaced.length} to place`];
  if (!sensors.length) return [null, ""];
  if (silent) return ["fault", silent === sensors.length ? "Silent" : `${silent} silent`];
  if (subject?.calibration.verdict?.grade === "poor") return ["fault", "Poorly calibrated"];
  return subject?.calibrated ? ["good", "Ready"] : ["notice", "Not calibrated"];
}
