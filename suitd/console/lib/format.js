// Values as the operator reads them.

export const UNKNOWN = "–";
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const SPINE = /** @type {Map<string, string>} */ (
  new Map([
    ["t8", "Chest"],
    ["t12", "T12"],
    ["l3", "L3"],
    ["l5", "L5"],
  ])
);

/** @param {string} name such as `left_upper_arm` */
export function words(name) {
  return SPINE.get(name) ?? name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** The server's messages are clauses; one that begins with a name or an id keeps its case. @param {string} text */
export function sentence(text) {
  const begun = /^[a-z]+ /.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
  return /[.!?]$/.test(begun) ? begun : `${begun}.`;
}

/** @param {number | null | undefined} value @param {string} unit @param {number} digits */
export function amount(value, unit = "", digits = 0) {
  if (value === null || value === undefined || Number.isNaN(value)) return UNKNOWN;
  return (
    value
      .toFixed(digits)
      .replace(/^-(?=[0.]+$)/, "")
      .replace("-", "−") + unit
  );
}

/** @param {number} count @param {string} noun */
export function counted(count, noun, plural = `${noun}s`) {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;
}

/** @param {number} seconds */
export function clock(seconds) {
  const whole = Math.floor(seconds);
  const padded = (/** @type {number} */ part) => String(Math.floor(part)).padStart(2, "0");
  const hours = whole >= 3600 ? `${Math.floor(whole / 3600)}:` : "";
  return `${hours}${padded((whole / 60) % 60)}:${padded(whole % 60)}`;
}

/** To the hundredth. @param {number} seconds */
export function moment(seconds) {
  const hundredths = Math.round(100 * seconds);
  return `${clock(hundredths / 100)}.${String(hundredths % 100).padStart(2, "0")}`;
}

/** Empty if it is not known. @param {string | null} stamp in ISO 8601 */
export function dateAndTime(stamp) {
  const date = new Date(stamp ?? NaN);
  return Number.isNaN(date.getTime()) ? "" : WHEN.format(date);
}

/** @param {number} count */
export function bytes(count) {
  if (count < 1e6) return amount(count / 1e3, " kB");
  return count < 1e9 ? amount(count / 1e6, " MB", 1) : amount(count / 1e9, " GB", 2);
}

/** The end of a MAC address, which is what differs within a box of sensors. @param {string} id */
export function shortId(id) {
  return id.split(":").slice(-3).join(":");
}
