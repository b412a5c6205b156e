/** @import {Session} from "../net/session.js" */
import { button, byId, el, setAvailable } from "../lib/dom.js";
import { Feedback } from "../lib/feedback.js";
import { call, tryGet } from "../net/api.js";

const PATIENCE_S = 300; // the first person may need kernels that have yet to be compiled

/**
 * What an empty stage offers, and the sign that says that the people on it are simulated.
 * @param {Session} session @param {{importPeople: () => void, onSimulated: () => void}} actions
 */
export function offerFirstSteps(session, { importPeople, onSimulated }) {
  const [startFeedback, stopFeedback] = [new Feedback(), new Feedback()];
  const simulate = button("Try it with simulated people", start, { class: "primary" });
  const sign = byId("simulated");
  byId("vacant").append(
    el("div", { class: "actions" }, simulate, button("Import a class…", importPeople)),
    startFeedback.node,
  );
  sign.append(button("Send them away", stop), stopFeedback.node);

  async function start() {
    setAvailable(simulate, false);
    const started = await startFeedback.attempt(async () => {
      startFeedback.say("They are on their way.", "notice");
      await call("POST", "simulation", {}, { timeoutS: PATIENCE_S });
      await session.refresh();
      startFeedback.say("");
    });
    setAvailable(simulate, true);
    if (started) onSimulated();
  }

  async function stop() {
    if (await stopFeedback.attempt(() => call("DELETE", "simulation"))) await session.refresh();
  }

  let askedAbout = "";
  session.status.watch(async (status) => {
    const names = JSON.stringify(session.subjects().map((subject) => subject.name));
    if (names === askedAbout || status?.replay) return;
    askedAbout = names;
    const answer = await tryGet("simulation");
    if (!answer) askedAbout = "";
    else if (names === askedAbout) sign.hidden = !answer.people.length;
  });
}
