/** @import {Session} from "../net/session.js" */
import { byId, setAttributes, setText } from "../lib/dom.js";
import { sentence } from "../lib/format.js";

/** Says whether what the page shows is live. */
export class Connection {
  #session;
  #streamBroken = false;
  #reviewing = false;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    session.outage.watch(() => this.#show());
    session.status.watch(() => this.#show());
  }

  /** @param {boolean} broken */
  setStreamBroken(broken) {
    this.#streamBroken = broken;
    this.#show();
  }

  /** @param {boolean} reviewing whether the stage shows a take */
  setReviewing(reviewing) {
    this.#reviewing = reviewing;
    this.#show();
  }

  #show() {
    const trouble = this.#trouble();
    setText(byId("link"), trouble ? "Offline" : this.#reviewing ? "Replay" : "Live");
    setAttributes(byId("link"), { "data-tone": trouble ? "fault" : this.#reviewing ? "notice" : "good" });
    setText(byId("outage"), trouble && `${trouble} What you see is not live. Reconnecting…`);
    setAttributes(document.body, { "data-offline": Boolean(trouble) });
  }

  #trouble() {
    const outage = this.#session.outage.get();
    if (outage?.status === 503) return "The server is starting.";
    if (outage) return outage.status ? sentence(outage.message) : "The connection to the server is lost.";
    return this.#streamBroken ? "The pose stream is lost." : "";
  }
}
