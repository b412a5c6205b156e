/** @import {Import, ImportedPerson} from "../../net/types.js" */
import { Dialog } from "../../lib/dialog.js";
import { el, setAvailable, setText } from "../../lib/dom.js";
import { amount, counted, sentence } from "../../lib/format.js";
import { call } from "../../net/api.js";

const PATIENCE_S = 300; // the first person may need kernels that have yet to be compiled

/** Shows how a spreadsheet was understood, and then imports it. */
export class Importer {
  #onImported;
  /** @type {Blob} */
  #sheet = new Blob();
  #previews = 0;
  #picker = el("input", { type: "file", hidden: true, accept: ".xlsx,.xlsm,.xls,.ods,.csv,.tsv,.txt" });
  #rows = el("tbody");
  #notes = el("p", { class: "muted" });
  #handOut = el("input", { type: "checkbox", checked: true });
  #replace = el("input", { type: "checkbox" });
  #table = el(
    "div",
    { class: "sheet", tabindex: 0, role: "group", "aria-label": "People in the spreadsheet" },
    el(
      "table",
      {},
      el("thead", {}, el("tr", {}, ...["Row", "Name", "Height", "Shoe", "Suit"].map((title) => el("th", {}, title)))),
      this.#rows,
    ),
  );
  #options = el(
    "div",
    { class: "options" },
    el("label", {}, this.#handOut, "Hand out free suits in order"),
    el("label", {}, this.#replace, "Remove everybody else"),
  );
  #dialog = new Dialog("Import", [this.#table, this.#options, this.#notes], () => this.#import());

  /** @param {(count: number) => Promise<void>} onImported */
  constructor(onImported) {
    this.#onImported = onImported;
    this.#dialog.node.classList.add("wide");
    document.body.append(this.#picker);
    this.#picker.addEventListener("change", async () => {
      const file = this.#picker.files?.[0];
      // A copy, so that what is imported is what was shown, even if the file is saved again meanwhile.
      if (file) this.preview(new Blob([await file.arrayBuffer()]), file.name);
      this.#picker.value = "";
    });
    for (const box of [this.#handOut, this.#replace]) box.addEventListener("change", () => this.#tryOut());
  }

  chooseFile() {
    this.#picker.click();
  }

  /** @param {Blob} sheet */
  preview(sheet, title = "the pasted cells") {
    this.#sheet = sheet;
    this.#table.hidden = this.#options.hidden = true;
    this.#replace.checked = false;
    setText(this.#notes, "Reading…");
    setText(this.#dialog.submit, "Import");
    this.#dialog.open(`Import ${title}`);
    this.#tryOut();
  }

  /** @param {string} mode @returns {Promise<Import>} */
  #send(mode) {
    const query = `${mode}=true&hand_out=${this.#handOut.checked}&replace=${this.#replace.checked}`;
    return call("POST", `roster?${query}`, this.#sheet, { timeoutS: PATIENCE_S });
  }

  async #tryOut() {
    const preview = ++this.#previews;
    setAvailable(this.#dialog.submit, false);
    const succeeded = await this.#dialog.feedback.attempt(async () => {
      const found = await this.#send("dry_run");
      if (preview === this.#previews) this.#show(found);
    });
    if (!succeeded) setText(this.#notes, "");
  }

  /** @param {Import} found */
  #show({ people, removed, notes }) {
    const usable = people.filter((person) => !person.problem).length;
    const leaving = removed.length ? [`to be removed: ${removed.join(", ")}`] : [];
    // Whoever cannot be imported comes first, or row 19 would go unseen.
    const worstFirst = [...people].sort((a, b) => Number(!a.problem) - Number(!b.problem));
    this.#rows.replaceChildren(...worstFirst.flatMap(rowsOf));
    this.#table.hidden = this.#options.hidden = false;
    setText(this.#notes, [...notes, ...leaving].map(sentence).join(" "));
    const leftOut = usable < people.length ? `, and leave out ${people.length - usable}` : "";
    setText(this.#dialog.submit, `Import ${counted(usable, "person", "people")}${leftOut}`);
    setAvailable(this.#dialog.submit, usable > 0);
  }

  async #import() {
    const { people } = await this.#send("skip_problems");
    await this.#onImported(people.filter((person) => !person.problem).length);
  }
}

/** A person's row, and one more for what there is to say about it. @param {ImportedPerson} person */
function rowsOf({ row, name, known, height_m: height, shoe_length_m: shoe, suit, notes, problem }) {
  const cells = [
    String(row),
    el("span", {}, el("bdi", {}, name), el("small", {}, known ? " here already" : "")),
    amount(height && 100 * height, " cm"),
    amount(shoe && 100 * shoe, " cm", 1),
    el("bdi", {}, suit || "–"),
  ];
  const text = (problem ? [problem] : notes).map(sentence).join(" ");
  const remark = el("small", { class: "state", "data-tone": problem ? "fault" : "notice" }, text);
  return [
    el("tr", {}, ...cells.map((cell) => el("td", {}, cell))),
    ...(text ? [el("tr", { class: "remark" }, el("td"), el("td", { colspan: 4 }, remark))] : []),
  ];
}
