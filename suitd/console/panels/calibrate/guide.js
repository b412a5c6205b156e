/** @import {SubjectDetails} from "../../net/types.js" */
/** @import {Cue} from "./run.js" */
import { byId, el, setText } from "../../lib/dom.js";
import { PosePicture } from "./pose_picture.js";
import { STEP_TIMEOUT_S, poseFor } from "./run.js";

/**
 * The picture and the words for each moment of a calibration. The stage repeats them, large enough for across a room.
 */
export class Guide {
  #picture = new PosePicture();
  #count = el("small");
  #headline = el("strong");
  #instruction = el("p");
  #progress = el("progress", { max: 1, "aria-label": "Progress of this step" });
  #large = { headline: el("strong"), instruction: el("p"), progress: el("progress", { max: 1 }) };
  node = el(
    "div",
    { class: "guide" },
    this.#picture.node,
    el(
      "div",
      {},
      this.#count,
      el("div", { "aria-live": "assertive" }, this.#headline, this.#instruction),
      this.#progress,
    ),
  );

  constructor() {
    byId("cue").append(...Object.values(this.#large));
  }

  /** Between runs. @param {SubjectDetails} person @param {string} wantedPose @param {string[]} marked */
  preview(person, wantedPose, marked) {
    const pose = poseFor(person, wantedPose);
    this.#picture.show(person, pose, null, marked);
    this.#say(`${pose}-pose`, person.instructions.poses[pose]);
    setText(this.#count, "");
    this.#progress.hidden = true;
  }

  leaveStage() {
    byId("cue").hidden = true;
  }

  /** @param {Cue} cue @param {string} wantedPose */
  cue({ phase, people, secondsLeft, progress, finished }, wantedPose) {
    const step = phase === "ready" ? "walk" : phase;
    const moves = step === "forward" || step === "walk" || step === "move";
    const instructions = people.map((person) =>
      moves ? (person.instructions[step] ?? "Lean forward.") : person.instructions.poses[poseFor(person, wantedPose)],
    );
    const pose = poseFor(people[0], wantedPose);
    const different = [...new Set(instructions)];
    const namesFor = (/** @type {string} */ text) =>
      people.filter((_, i) => instructions[i] === text).map(({ name }) => name);
    const lines = different.map((text) =>
      different.length > 1 && namesFor(text).length <= 4 ? `${namesFor(text).join(", ")}: ${text}` : text,
    );
    this.#picture.show(people[0], pose, moves ? instructions[0] : null, []);
    const movement =
      step !== "move" && different.length === 1 && /^(Bow|Squat|Walk)\b/.exec(different[0])?.[0].toLowerCase();
    const waiting = {
      countdown: `${pose}-pose in ${secondsLeft}`,
      ready: `Walk in ${secondsLeft}`,
      pose: "Hold still",
    };
    const headline = phase === "ready" ? waiting.ready : moves ? `Now ${movement || "move"}` : waiting[step];
    this.#say(headline, lines.join("\n"));
    const timeAllowed = phase === "forward" ? `Within ${STEP_TIMEOUT_S} s` : "";
    const through = people.length > 1 && !secondsLeft ? `${finished} of ${people.length} through this step` : "";
    setText(this.#count, [timeAllowed, through].filter(Boolean).join(" · "));
    this.#progress.value = this.#large.progress.value = progress;
    this.#progress.hidden = byId("cue").hidden = false;
  }

  /** @param {string} headline @param {string} instruction */
  #say(headline, instruction) {
    for (const node of [this.#headline, this.#large.headline]) setText(node, headline);
    for (const node of [this.#instruction, this.#large.instruction]) setText(node, instruction);
  }
}
