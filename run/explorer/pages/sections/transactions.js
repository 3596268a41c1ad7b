// Tables of transactions, and what a transaction calls.

import { parse } from "../api.js";
import { accountLink, idLink } from "../links.js";
import { amount, badge, faint, quoted, table } from "../parts.js";

/** @import { Child, Transaction } from "../shapes.js" */

/**
 * The data is whatever its sender wrote.
 * @param {Transaction} transaction
 * @returns {{ name: string, input?: Record<string, unknown> }}
 */
export function callOf(transaction) {
  try {
    const call = parse(transaction.transaction_data);
    if (typeof call.name === "string") return { name: call.name.slice(0, 60), input: call.input };
  } catch {
    // A transfer may carry any text.
  }
  return { name: "transfer" };
}

/** @param {Transaction} it */
export const result = (it) => badge(it.transaction_status === 1 ? "succeeded" : "failed");

/** @param {Transaction} it */
export const recipient = (it) => (it.to_client_id ? accountLink(it.to_client_id) : faint("nobody"));

/** @type {(transactions: Transaction[], whenEmpty: Child) => HTMLElement} */
export const transactionTable = (transactions, whenEmpty) =>
  table(
    transactions,
    (it) => it.hash,
    [
      ["Hash", (it) => idLink("transaction", it.hash)],
      ["Call", (it) => quoted(callOf(it).name), "text"],
      ["From", (it) => accountLink(it.client_id), "minor"],
      ["To", recipient, "minor"],
      ["Tokens", (it) => amount(it.transaction_value), "number minor"],
      ["Result", result, "number"],
    ],
    whenEmpty,
  );
