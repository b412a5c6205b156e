// One calibration from countdown to results, for any number of subjects.

/** @import {StepProgress, StepResult, SubjectDetails} from "../../net/types.js" */
import { Poll } from "../../lib/poll.js";
import { call, route, tryGet } from "../../net/api.js";

export const STEP_TIMEOUT_S = 15;
const ANSWER_TIMEOUT_S = 60;
const PROGRESS_PAUSE_MS = 200;
const PARALLEL_CALLS = 3; // of a browser's six connections

/**
 * @typedef {object} Plan
 * @property {string[]} names
 * @property {"pose" | "heading" | null} first what the held pose is for, if there is one
 * @property {"forward" | "walk" | "move" | null} second
 * @property {string} pose
 * @property {string[]} [segments]
 * @property {number} countdownS
 */

/**
 * @typedef {object} Cue what the people should do now
 * @property {"countdown" | "pose" | "ready" | "forward" | "walk" | "move"} phase
 * @property {SubjectDetails[]} people
 * @property {number} secondsLeft of the countdown
 * @property {number} progress 0 to 1
 * @property {number} finished how many of the people are through this step
 */

/**
 * @param {Plan} plan @param {AbortSignal} signal @param {(cue: Cue) => void} onCue
 * @returns {Promise<Map<string, StepResult>>}
 */
export async function runCalibration(plan, signal, onCue) {
  const people = await loadDetails(plan.names, signal);
  for (let secondsLeft = plan.countdownS; secondsLeft > 0 && !signal.aborted; secondsLeft--) {
    onCue({ phase: plan.first ? "countdown" : "ready", people, secondsLeft, progress: 0, finished: 0 });
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
  const { first } = plan;
  if (!first) return withProgress("walk", people, onCue, () => runStep(plan.names, { step: "walk" }, signal));
  const results = await withProgress("pose", people, onCue, async () => {
    const poses = [...new Set(people.map((person) => poseFor(person, plan.pose)))];
    const answers = poses.map((pose) => {
      const names = people.filter((person) => poseFor(person, plan.pose) === pose).map((person) => person.name);
      return runStep(names, { step: first, pose, segments: plan.segments }, signal);
    });
    return new Map((await Promise.all(answers)).flatMap((answer) => [...answer]));
  });
  const step = plan.second;
  const movers = people.filter(
    ({ name, instructions }) => !results.get(name)?.error && (step !== "forward" || !instructions.pose_suffices),
  );
  if (!step || !movers.length) return results;
  const names = movers.map((person) => person.name);
  return new Map([...results, ...(await withProgress(step, movers, onCue, () => runStep(names, { step }, signal)))]);
}

/** Every skeleton has a T. @param {SubjectDetails} person @param {string} wanted */
export function poseFor(person, wanted) {
  return Object.hasOwn(person.poses, wanted) ? wanted : "T";
}

/**
 * @param {string[]} subjects
 * @param {{step: string, pose?: string, segments?: string[]}} request
 * @param {AbortSignal} [signal]
 * @returns {Promise<Map<string, StepResult>>}
 */
export async function runStep(subjects, request, signal) {
  const body = { subjects, ...request, timeout_s: STEP_TIMEOUT_S };
  const { results } = await call("POST", "calibration", body, { signal, timeoutS: ANSWER_TIMEOUT_S });
  return new Map(Object.entries(results));
}

/** @param {string[]} names @param {AbortSignal} signal @returns {Promise<SubjectDetails[]>} */
async function loadDetails(names, signal) {
  const people = [];
  for (let from = 0; from < names.length; from += PARALLEL_CALLS) {
    const some = names.slice(from, from + PARALLEL_CALLS);
    people.push(
      ...(await Promise.all(some.map((name) => call("GET", route`subjects/${name}`, undefined, { signal })))),
    );
  }
  return people;
}

/**
 * @param {Cue["phase"]} phase @param {SubjectDetails[]} people @param {(cue: Cue) => void} onCue
 * @param {() => Promise<Map<string, StepResult>>} step
 */
async function withProgress(phase, people, onCue, step) {
  const begun = new Set();
  let running = true;
  const poll = new Poll(async () => {
    /** @type {Record<string, StepProgress> | undefined} */
    const states = (await tryGet("calibration"))?.subjects;
    if (!states || !running) return;
    for (const { name } of people) if (states[name]?.step) begun.add(name);
    const finished = [...begun].filter((name) => !states[name]?.step).length;
    const underWay = people.reduce((sum, { name }) => sum + (states[name]?.step ? (states[name].progress ?? 0) : 0), 0);
    onCue({ phase, people, secondsLeft: 0, progress: (finished + underWay) / people.length, finished });
  }, PROGRESS_PAUSE_MS);
  onCue({ phase, people, secondsLeft: 0, progress: 0, finished: 0 });
  poll.want(true);
  try {
    return await step();
  } finally {
    running = false;
    poll.want(false);
  }
}
