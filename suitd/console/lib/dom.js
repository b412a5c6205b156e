// Building and updating elements. Strings only ever become text nodes or attribute values.

/** @typedef {Record<string, string | number | boolean | null>} Attributes */
/** @typedef {Node | string} Child */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Attributes} attributes @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag @param {Attributes} attributes @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}

/** False and null remove an attribute. @param {Element} element @param {Attributes} attributes */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const text = value === false || value === null ? null : value === true ? "" : String(value);
    if (text === null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== text) element.setAttribute(name, text);
  }
}

/**
 * Equal text is left alone, so a selection survives and a live region stays quiet.
 * @param {Node} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** @param {Child | Child[]} label @param {() => unknown} onClick @param {Attributes} attributes */
export function button(label, onClick, attributes = {}) {
  const element = el("button", { type: "button", ...attributes }, ...[label].flat());
  element.addEventListener("click", () => isAvailable(element) && onClick());
  return element;
}

/** Unlike `disabled`, this keeps the focus on the button. @param {Element} element @param {boolean} available */
export function setAvailable(element, available) {
  setAttributes(element, { "aria-disabled": !available && "true" });
}

/** @param {Element} element */
function isAvailable(element) {
  return !element.hasAttribute("aria-disabled");
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  setAttributes(control, { "aria-label": label }); // or a select's options would become part of its name
  return el("label", { class: "field" }, el("span", {}, label), control);
}

/** @param {string} title @param {Child[]} children */
export function section(title, ...children) {
  return el("section", {}, el("h2", {}, title), ...children);
}

/**
 * Keeps the choice where it can, and does not touch an open list unless the options differ.
 * @param {HTMLSelectElement} select @param {string[][]} options each a value and its label
 */
export function setOptions(select, options) {
  const present = [...select.options].map((option) => [option.value, option.textContent]);
  if (JSON.stringify(present) === JSON.stringify(options)) return;
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, label]) => el("option", { value }, label)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

/** @param {string[][]} options each a value and its label */
export function choice(options = []) {
  const select = el("select");
  setOptions(select, options);
  return select;
}

/**
 * Hides a part of the page; if the focus was in it, it goes to `heir`.
 * @param {HTMLElement} part
 * @param {HTMLElement} heir
 */
export function dismiss(part, heir) {
  const hadFocus = part.contains(document.activeElement);
  part.hidden = true;
  if (hadFocus) heir.focus();
}

/** Whether a key is meant for a field, a dialog or the browser, and so is no shortcut. @param {KeyboardEvent} event */
export function isTyping({ target, ctrlKey, metaKey, altKey }) {
  const fields = "input:not([type=range], [type=checkbox]), select, textarea, dialog";
  return ctrlKey || metaKey || altKey || (target instanceof Element && target.closest(fields) !== null);
}
