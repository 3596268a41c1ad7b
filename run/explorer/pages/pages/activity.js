// The transactions that wait for a block, and the end of the activity log.

import { inspect, orRefusal, Refusal } from "../api.js";
import { h } from "../dom.js";
import { number, short } from "../format.js";
import { accountLink } from "../links.js";
import { card, heading, quoted, table, withheld } from "../parts.js";

/** @import { LogLine, Page, Waiting } from "../shapes.js" */

const ROWS = 200;

/** @param {Waiting} it */
function dropButton({ hash }) {
  const drop = { type: "button", "data-action": "drop", "data-hash": hash };
  return h("button", { ...drop, "aria-label": `Drop ${short(hash)}` }, "Drop");
}

/** @param {Waiting[] | Refusal} waiting */
function mempool(waiting) {
  if (waiting instanceof Refusal) return card("Mempool", null, withheld("Transactions", waiting));
  const list = table(
    waiting.slice(0, ROWS),
    (it) => it.hash,
    [
      ["Hash", (it) => h("span", { class: "id", title: it.hash }, short(it.hash))],
      ["Call", (it) => quoted(it.function), "text"],
      ["From", (it) => accountLink(it.from), "minor"],
      ["Nonce", (it) => it.nonce, "number minor"],
      ["Control", dropButton, "number"],
    ],
    "No transaction is waiting. They stay here when mining is manual.",
  );
  const extent = waiting.length > ROWS ? `the oldest ${ROWS} of ${number(waiting.length)}` : null;
  return card("Mempool", extent, list);
}

/** @param {LogLine[] | Refusal} lines */
function log(lines) {
  if (lines instanceof Refusal) return card("Log", null, withheld("Its lines", lines));
  const list = table(
    lines.slice(-ROWS).reverse(),
    (it) => it.number,
    [["What happened", (it) => quoted(it.text), "text id"]],
    "Nothing has happened yet.",
  );
  return card("Log", lines.length > ROWS ? `the latest ${ROWS}` : "newest first", list);
}

/** @type {Page} */
export async function activity() {
  /** @type {[Waiting[] | Refusal, LogLine[] | Refusal]} */
  const [waiting, lines] = await Promise.all([
    orRefusal(inspect("mempool")),
    orRefusal(inspect("log")),
  ]);
  return {
    title: "Activity",
    isPolled: true,
    body: [
      heading("Activity", "What users have sent, and what the nodes have done."),
      mempool(waiting),
      log(lines),
    ],
  };
}
