import { el, field } from "../lib/dom.js";
import { Feedback } from "../lib/feedback.js";
import { call, onUnauthorized } from "../net/api.js";

/** Asks for the token when the server wants one. The server keeps the session in a cookie; the page stores nothing. */
export function offerSignIn() {
  const token = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const feedback = new Feedback();
  const form = el(
    "form",
    { class: "stack" },
    el("h2", { id: "sign-in-title" }, "This server needs a token"),
    field("Token", token),
    feedback.node,
    el("button", { class: "primary" }, "Sign in"),
  );
  const dialog = el("dialog", { "aria-labelledby": "sign-in-title" }, form);
  /** @type {Array<() => void>} */
  const waiting = [];
  document.body.append(dialog);

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!(await feedback.attempt(() => call("POST", "session", { token: token.value.trim() })))) return;
    form.reset();
    for (const resume of waiting.splice(0)) resume();
    dialog.close();
  });
  // Nothing works without it, so Escape does not send it away.
  dialog.addEventListener("close", () => waiting.length && dialog.showModal());
  onUnauthorized(() => {
    if (!dialog.open) dialog.showModal();
    return new Promise((resolve) => waiting.push(resolve));
  });
}
