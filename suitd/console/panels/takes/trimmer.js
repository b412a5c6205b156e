/** @import {Take} from "../../net/types.js" */
/** @import {Part} from "../../review/player.js" */
import { Dialog } from "../../lib/dialog.js";
import { el, field } from "../../lib/dom.js";
import { moment } from "../../lib/format.js";
import { call, route } from "../../net/api.js";

const TRIMMED_WITHIN_S = 3600;

/** @param {Take} take @param {Part} part @param {(name: string) => Promise<void>} onTrimmed */
export function askToTrim(take, { fromS, toS }, onTrimmed) {
  const name = el("input", { required: true, maxlength: 60, autocomplete: "off", value: take.name });
  const content = [
    el("p", {}, `Keep ${moment(fromS)} to ${moment(toS)}.`),
    field("Name of the part", name),
    el("p", { class: "muted" }, "With the same name, the whole take goes to the bin. With another, it stays."),
  ];
  const dialog = new Dialog("Trim", content, async () => {
    dialog.feedback.say("Trimming…", "notice");
    const body = { from_s: fromS, to_s: toS, name: name.value === take.name ? null : name.value };
    const trimmed = await call("POST", route`recordings/${take.name}/trim`, body, { timeoutS: TRIMMED_WITHIN_S });
    await onTrimmed(trimmed.name);
  });
  dialog.open(`Trim ${take.name}`);
}
