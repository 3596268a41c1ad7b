// Tables of the events that contracts emit.

import { contractLink, idLink, roundLink } from "../links.js";
import { faint, table } from "../parts.js";
import { jsonValue } from "./values.js";

/** @import { Child, ContractEvent } from "../shapes.js" */

export const BASE_UNITS = "amounts in base units";

/** @param {ContractEvent} it */
const emitter = (it) => (it.transaction ? idLink("transaction", it.transaction) : faint("none"));

/** @type {(events: ContractEvent[], whenEmpty: Child) => HTMLElement} */
export const eventTable = (events, whenEmpty) =>
  table(
    events,
    (it) => it.id,
    [
      ["Round", (it) => roundLink(it.round)],
      ["Transaction", emitter, "minor"],
      ["Event", (it) => it.tag, "name"],
      ["Data", (it) => jsonValue(it.data), "text"],
    ],
    whenEmpty,
  );

/** One transaction's events, which may be those of several contracts.
 * @type {(events: ContractEvent[]) => HTMLElement} */
export const receiptTable = (events) =>
  table(
    events,
    (it) => it.id,
    [
      ["Contract", (it) => contractLink(it.contract), "minor"],
      ["Event", (it) => contractLink(it.contract, it.tag, { tag: it.tag }), "name"],
      ["Data", (it) => jsonValue(it.data), "text"],
    ],
    "It emitted no events.",
  );
