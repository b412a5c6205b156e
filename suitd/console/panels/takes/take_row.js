/** @import {Take} from "../../net/types.js" */
import { button, el, setAttributes, setAvailable, setText } from "../../lib/dom.js";
import { bytes, clock, counted, dateAndTime, sentence } from "../../lib/format.js";

const TONES = { good: "good", fair: "warning", poor: "fault" };

/** @typedef {Take & {isOnStage: boolean}} TakeRow */

/**
 * @param {TakeRow} first
 * @param {Record<"play" | "export" | "rename" | "delete", (take: Take) => void>} actions
 */
export function takeRow(first, actions) {
  let take = first;
  const [facts, quality] = [el("small"), el("p", { class: "state quality" })];
  const action = (/** @type {keyof typeof actions} */ key, /** @type {string} */ title, style = "") =>
    button(title, () => actions[key](take), { class: style, "aria-label": `${title.replace("…", "")} ${take.name}` });
  const reading = [action("play", "Play"), action("export", "Export…")];
  const changing = [action("rename", "Rename", "quiet changes"), action("delete", "Delete", "quiet danger changes")];
  const node = el(
    "li",
    {},
    el("div", { class: "heading" }, el("bdi", {}, take.name), facts),
    quality,
    el("div", { class: "actions" }, ...reading, ...changing),
  );
  return {
    node,
    update(/** @type {TakeRow} */ now) {
      take = now;
      const people = counted(take.subjects.length, "person", "people");
      const all = [dateAndTime(take.started_at), clock(take.duration_s), people, bytes(take.size_bytes)];
      setText(facts, all.filter(Boolean).join(" · "));
      setText(quality, take.error ? sentence(take.error) : (take.quality?.text ?? "Checking…"));
      setAttributes(quality, {
        "data-tone": take.error ? "fault" : take.quality ? TONES[take.quality.grade] : "notice",
      });
      setAttributes(node, { "aria-current": take.isOnStage && "true" });
      for (const each of reading) setAvailable(each, take.subjects.length > 0);
    },
  };
}
