/** @import {Take} from "../../net/types.js" */
/** @import {Part} from "../../review/player.js" */
import { Dialog } from "../../lib/dialog.js";
import { choice, el, field, setAttributes, setOptions, setText } from "../../lib/dom.js";
import { sentence } from "../../lib/format.js";
import { apiUrl, request, route } from "../../net/api.js";

const EXPORTED_WITHIN_S = 4 * 3600;
const ORDERS = ["ZXY", "ZYX", "XYZ", "XZY", "YXZ", "YZX"];

/** The options of `suitd export`. They stay as they were for the next take. */
export class Exporter {
  #name = "";
  #format = choice([
    ["bvh", "BVH"],
    ["fbx", "FBX"],
    ["glb", "glTF"],
    ["csv", "CSV"],
    ["csv.gz", "CSV, compressed"],
    ["sto", "OpenSense"],
    ["foxglove.mcap", "Foxglove"],
  ]);
  #rig = choice([
    ["", "suitd's own"],
    ["mixamo", "Mixamo"],
    ["unreal", "Unreal"],
    ["vrm", "VRM"],
  ]);
  #together = el("input", { type: "checkbox" });
  #who = choice();
  #from = el("input", { type: "number", min: 0, step: "any", placeholder: "the start" });
  #to = el("input", { type: "number", min: 0, step: "any", placeholder: "the end" });
  #rate = el("input", { type: "number", min: 1, max: 1000, step: "any", placeholder: "as recorded" });
  #units = choice(["cm", "m", "mm", "in"].map((unit) => [unit, unit]));
  #order = choice([["", "Each joint's own"], ...ORDERS.map((order) => [order, order])]);
  #tPose = el("input", { type: "checkbox" });
  #notes = el("ul", { class: "notes", "aria-label": "Notes" });
  // A plain link, so that the browser writes even a huge file straight to disk.
  #whole = el("a", { download: true }, "Download the take itself (MCAP)");
  #dialog = new Dialog(
    "Export",
    [
      el("div", { class: "fields" }, field("Format", this.#format), field("Who", this.#who)),
      el(
        "div",
        { class: "fields" },
        field("From (s)", this.#from),
        field("To (s)", this.#to),
        field("Rate (Hz)", this.#rate),
      ),
      el(
        "div",
        { class: "fields" },
        field("Rig", this.#rig),
        field("Units", this.#units),
        field("Rotation order", this.#order),
      ),
      el(
        "div",
        { class: "options" },
        el("label", {}, this.#tPose, "Begin with a frame in the T-pose"),
        el("label", {}, this.#together, "All in one file, and no ZIP"),
      ),
      this.#notes,
    ],
    () => this.#export(),
  );
  #closing = new AbortController();

  constructor() {
    this.#dialog.node.classList.add("medium");
    this.#dialog.cancel.after(this.#whole);
    this.#dialog.node.addEventListener("close", () => this.#closing.abort());
    for (const each of [this.#format, this.#who]) each.addEventListener("change", () => this.#fitToFormat());
  }

  /** @param {Take} take @param {Part | null} part */
  open({ name, subjects }, part) {
    this.#name = name;
    const everybody = subjects.length > 1 ? [["", "Everybody, in a ZIP file"]] : [];
    setOptions(this.#who, [...everybody, ...subjects.map((each) => [each, each])]);
    this.#from.value = part ? part.fromS.toFixed(2) : "";
    this.#to.value = part ? part.toS.toFixed(2) : "";
    setAttributes(this.#whole, { href: apiUrl(route`recordings/${name}`).href });
    setText(this.#dialog.cancel, "Cancel");
    this.#notes.replaceChildren();
    this.#fitToFormat();
    this.#dialog.open(`Export ${name}`);
  }

  #fitToFormat() {
    const format = this.#format.value;
    this.#units.disabled = this.#order.disabled = format !== "bvh";
    this.#rig.disabled = !["bvh", "fbx", "glb"].includes(format);
    this.#tPose.disabled = this.#rig.disabled && format !== "sto";
    this.#together.disabled = Boolean(this.#who.value) || !["fbx", "glb", "foxglove.mcap"].includes(format);
  }

  #query() {
    const everybody = this.#together.checked && !this.#together.disabled ? "together" : "all";
    const query = new URLSearchParams(this.#who.value ? { subject: this.#who.value } : { [everybody]: "true" });
    const controls = {
      format: this.#format,
      from_s: this.#from,
      to_s: this.#to,
      rate_hz: this.#rate,
      rig: this.#rig,
      units: this.#units,
      rotation_order: this.#order,
    };
    for (const [key, { value, disabled }] of Object.entries(controls)) if (value && !disabled) query.set(key, value);
    if (this.#tPose.checked && !this.#tPose.disabled) query.set("t_pose", "true");
    return query;
  }

  /** It stays open if the export has notes, which say what is wrong with the file. */
  async #export() {
    const { signal } = (this.#closing = new AbortController());
    this.#notes.replaceChildren();
    this.#dialog.feedback.say("Exporting. A long take needs some minutes.", "notice");
    const path = route`recordings/${this.#name}?` + this.#query();
    const { body, headers } = await request("GET", path, undefined, { signal, timeoutS: EXPORTED_WITHIN_S });
    const fileName = decodeURIComponent(headers.get("Content-Disposition")?.split("''")[1] ?? "take");
    const link = el("a", { href: URL.createObjectURL(body), download: fileName });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    /** @type {string[]} */
    const notes = JSON.parse(headers.get("Suitd-Notes") ?? "[]");
    this.#notes.replaceChildren(
      ...notes.map((note) => el("li", { class: "state", "data-tone": "warning" }, sentence(note))),
    );
    this.#dialog.feedback.say(`Downloaded ${fileName}.`);
    setText(this.#dialog.cancel, "Close");
    return !notes.length;
  }
}
