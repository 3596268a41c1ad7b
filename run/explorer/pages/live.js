// Hears from the devnet when anything has changed.

import { parse } from "./api.js";

/** @import { Status } from "./shapes.js" */

const RETRY_MS = 3000;

/**
 * A browser allows six connections to one server, so a tab that is out of sight gives its stream up.
 * @param {(status: Status, isFirst: boolean) => void} changed `isFirst` on each new connection.
 * @param {() => void} lost
 */
export function watch(changed, lost) {
  /** @type {EventSource | undefined} */
  let stream;
  let retry = 0;

  function connect() {
    clearTimeout(retry);
    stream?.close();
    if (document.hidden) return;
    let isFirst = true;
    stream = new EventSource("v1/events");
    stream.addEventListener("message", (event) => {
      changed(parse(event.data), isFirst);
      isFirst = false;
    });
    stream.addEventListener("error", () => {
      isFirst = true;
      lost();
      // The browser tries again by itself, but not after a refusal.
      if (stream?.readyState === EventSource.CLOSED) retry = window.setTimeout(connect, RETRY_MS);
    });
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}
