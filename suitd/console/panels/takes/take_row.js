/** @import {Take} from "../../net/types.js" */
import { choice, el, setAttributes, setOptions, setText } from "../../lib/dom.js";
import { bytes, clock, sentence } from "../../lib/format.js";
import { apiUrl, route } from "../../net/api.js";

const EXPORTS = [
  ["bvh", "BVH"],
  ["glb", "glTF"],
  ["csv", "CSV"],
];
const when = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/**
 * A take and its downloads. They are plain links, so the browser writes even a huge file straight to disk.
 * @param {Take} first
 */
export function takeRow({ name }) {
  const [facts, trouble] = [el("small"), el("p", { "data-tone": "warning" })];
  const subject = choice();
  const link = (/** @type {string} */ title) =>
    el("a", { class: "button", download: true, "aria-label": `${title} of ${name}` }, title);
  const exportLinks = EXPORTS.map(([, title]) => link(title));
  const whole = link("MCAP");
  const aimLinks = () =>
    EXPORTS.forEach(([format], i) => {
      const href = apiUrl(route`recordings/${name}?format=${format}&subject=${subject.value}`).href;
      setAttributes(exportLinks[i], { href, hidden: !subject.length });
    });
  setAttributes(whole, { href: apiUrl(route`recordings/${name}`).href, title: "The whole take, with raw samples" });
  setAttributes(subject, { "aria-label": `Subject to export from ${name}` });
  subject.addEventListener("change", aimLinks);
  return {
    node: el(
      "li",
      {},
      el("div", { class: "heading" }, el("bdi", {}, name), facts),
      trouble,
      el("div", { class: "actions" }, subject, ...exportLinks, whole),
    ),
    update(/** @type {Take} */ take) {
      const started = new Date(take.started_at ?? NaN);
      const date = Number.isNaN(started.getTime()) ? [] : [when.format(started)];
      setText(facts, [...date, clock(take.duration_s), bytes(take.size_bytes)].join(" · "));
      setText(
        trouble,
        take.error
          ? sentence(take.error)
          : take.complete
            ? ""
            : "This take was cut short; what it holds can be exported.",
      );
      setOptions(
        subject,
        take.subjects.map((each) => [each, each]),
      );
      subject.hidden = !take.subjects.length;
      aimLinks();
    },
  };
}
