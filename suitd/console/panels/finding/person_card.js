/** @import {Answer, FoundPerson, FoundSensor} from "./types.js" */
import { button, choice, el, setAttributes, setOptions, setText } from "../../lib/dom.js";
import { counted, sentence } from "../../lib/format.js";
import { keyedList } from "../../lib/list.js";
import { SensorRow } from "./sensor_row.js";

const NOBODY = "";

/** One person who was found: who it is, the sensors in doubt, and folded away all the others. */
export class PersonCard {
  #title = el("strong");
  #facts = el("small");
  #who = choice();
  #verdict = el("p", { class: "state" });
  #warnings = el("p", { "data-tone": "warning" });
  #hint = el(
    "p",
    { class: "muted" },
    "Move a part of the body, and its sensor lights up. One answer often settles the rest.",
  );
  #summary = el("summary");
  #folded;
  #pointing = false;
  #questions;
  /** @type {Answer[]} */
  #guesses = [];
  #showDoubted;
  #showSure;
  /** @type {string | null} */
  #proposed = null;

  /**
   * @param {string[]} segments
   * @param {(answers: Answer[]) => void} onAnswer
   * @param {() => void} onNamed
   */
  constructor(segments, onAnswer, onNamed) {
    const [doubted, sure] = [el("ul", { class: "found-sensors" }), el("ul", { class: "found-sensors" })];
    const createRow = (/** @type {FoundSensor} */ first) => {
      const row = new SensorRow(first.id, segments, (id, segment) => onAnswer([{ id, segment }]));
      return {
        node: row.node,
        update: (/** @type {FoundSensor} */ sensor) => row.update(sensor, this.#pointing && sensor.moving),
      };
    };
    this.#showDoubted = keyedList(doubted, (sensor) => sensor.id, createRow);
    this.#showSure = keyedList(sure, (sensor) => sensor.id, createRow);
    this.#folded = el("details", {}, this.#summary, sure);
    this.#who.addEventListener("change", onNamed);
    const confirmAll = button("Confirm all", () => onAnswer(this.#guesses));
    this.#questions = el("div", { class: "heading" }, this.#hint, confirmAll);
    const heading = el("div", { class: "heading" }, el("div", {}, this.#title, this.#facts), this.#who);
    this.node = el("li", {}, heading, this.#verdict, this.#warnings, doubted, this.#questions, this.#folded);
  }

  /** The name that is chosen, if any. */
  get subject() {
    return this.#who.value || null;
  }

  set subject(name) {
    this.#who.value = name ?? NOBODY;
  }

  /**
   * @param {FoundPerson} person
   * @param {string[]} names
   * @param {boolean} open whether it can still be changed
   * @param {boolean} pointing whether to show what moves, which says nothing while everybody walks
   */
  update(person, names, open, pointing) {
    this.#pointing = pointing;
    const doubted = person.sensors.filter((sensor) => sensor.doubt);
    const pose = person.pose ? `${person.pose}-pose` : "no pose";
    const moving = open && pointing && person.moving;
    setText(this.#title, `Person ${person.number}`);
    setText(this.#facts, [pose, counted(person.strides, "stride"), ...(moving ? ["moving now"] : [])].join(" · "));
    setAttributes(this.node, { "data-moving": moving });

    setOptions(this.#who, [[NOBODY, "Who is this?"], ...names.map((name) => [name, name])]);
    setAttributes(this.#who, { "aria-label": `Name of person ${person.number}`, disabled: !open });
    if (person.subject !== this.#proposed && (!this.subject || this.subject === this.#proposed || person.accepted)) {
      this.subject = person.subject;
    }
    this.#proposed = person.subject;

    const [text, tone] = verdictOn(person, doubted.length);
    setText(this.#verdict, text);
    setAttributes(this.#verdict, { "data-tone": tone });
    setText(this.#warnings, person.warnings.map(sentence).join(" "));
    this.#showDoubted(open ? doubted : []);
    this.#showSure(open ? person.sensors.filter((sensor) => !sensor.doubt) : []);
    setText(this.#summary, doubted.length ? "The sure ones" : "Where they are");
    this.#guesses = doubted.map(({ id, segment }) => ({ id, segment }));
    this.#questions.hidden = !open || !doubted.length;
    this.#folded.hidden = !open || doubted.length === person.sensors.length;
  }
}

/** Its words and its tone. @param {FoundPerson} person @param {number} doubted */
function verdictOn(person, doubted) {
  const sensors = counted(person.sensors.filter((each) => each.segment && !each.spare).length, "sensor");
  if (person.accepted) {
    return person.calibrated ? [`${sensors} assigned and calibrated`, "good"] : [`${sensors} assigned`, "warning"];
  }
  if (doubted) return [`${doubted} of ${counted(person.sensors.length, "sensor")} in doubt`, "warning"];
  return [`${sensors}, all sure`, "good"];
}
