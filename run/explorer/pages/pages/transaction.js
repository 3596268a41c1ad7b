// One transaction, with what went in and what came out.

import { get, orRefusal, Refusal, resolve, screst } from "../api.js";
import { h } from "../dom.js";
import { date, exactTokens, number, short, visible } from "../format.js";
import { accountLink, idLink, roundLink } from "../links.js";
import { card, empty, facts, heading, note, quoted, wholeId, withheld } from "../parts.js";
import { BASE_UNITS, receiptTable } from "../sections/events.js";
import { callOf, recipient, result } from "../sections/transactions.js";

/** @import { Child, Page, Placed, Receipt } from "../shapes.js" */

const MOST_CHARACTERS = 50_000;

/**
 * Lays JSON out without changing a token of it, as parsing and printing would a large number.
 * @param {string} text
 */
function indented(text) {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  let depth = 0;
  const line = () => `\n${"  ".repeat(Math.min(depth, 20))}`;
  return text
    .slice(0, MOST_CHARACTERS + 1)
    .replace(/"(?:[^"\\]|\\.)*"?|\{\}|\[\]|[{}[\],:]|\s+/g, (token) => {
      if (token === "{" || token === "[") depth++;
      if (token === "}" || token === "]") depth--;
      if (["{", "[", ","].includes(token)) return token + line();
      if (["}", "]"].includes(token)) return line() + token;
      return token === ":" ? ": " : token.trim();
    });
}

/** @param {string} text */
function listing(text) {
  if (!text) return empty("Nothing.");
  const shown = indented(text);
  const lines = shown.slice(0, MOST_CHARACTERS).split("\n").map(visible);
  return [
    h("pre", { tabindex: 0 }, lines.join("\n")),
    shown.length > MOST_CHARACTERS &&
      note(`Only the first ${number(MOST_CHARACTERS)} characters are shown.`),
  ];
}

/**
 * Links to what the transaction is about.
 * @param {Placed} it
 * @returns {[string, Child][]}
 */
function subjects(it) {
  const { name, input } = callOf(it);
  const made = it.transaction_status === 1 && /^(new|free)_(allocation_)?request$/.test(name);
  const ids = {
    Challenge: input?.challenge_id ?? /^challenge (\w{64})$/.exec(it.transaction_output)?.[1],
    Allocation: made ? it.hash : input?.allocation_id,
  };
  return Object.entries(ids).flatMap(([label, id]) =>
    typeof id === "string" && /^[0-9a-f]{64}$/.test(id)
      ? [[label, idLink(label.toLowerCase(), id)]]
      : [],
  );
}

/** @param {Placed} it */
const cause = (it) =>
  h(
    "section",
    { class: "verdict bad", "aria-label": "Cause of failure" },
    h("h2", {}, "Why it failed"),
    h("p", {}, quoted(it.transaction_output.slice(0, MOST_CHARACTERS))),
  );

/** @param {Receipt | Refusal} receipt */
function eventCard(receipt) {
  if (receipt instanceof Refusal) return card("Events", null, withheld("Its events", receipt));
  return card("Events", receipt.events.length > 0 && BASE_UNITS, receiptTable(receipt.events));
}

/** @type {Page} */
export async function transaction(text) {
  /** @type {Placed} */
  const it = await screst("transaction", { transaction_hash: await resolve("transaction", text) });
  /** @type {Receipt | Refusal} */
  const receipt = await orRefusal(get("receipt", { hash: it.hash }));
  const title = `Transaction ${short(it.hash)}`;
  return {
    title,
    body: [
      heading([title, result(it)], wholeId(it.hash)),
      it.transaction_status !== 1 && cause(it),
      card(
        "Summary",
        null,
        facts([
          ["Call", quoted(callOf(it).name)],
          ...subjects(it),
          ["Round", roundLink(it.round)],
          ["From", accountLink(it.client_id)],
          ["To", recipient(it)],
          ["Value", `${exactTokens(it.transaction_value)} tokens`],
          ["Fee", `${exactTokens(it.transaction_fee)} tokens`],
          ["Nonce", it.transaction_nonce],
          ["Sender's time", date(it.creation_date)],
        ]),
      ),
      card("Input", "as its sender wrote it", listing(it.transaction_data)),
      it.transaction_status === 1 && card("Output", null, listing(it.transaction_output)),
      eventCard(receipt),
    ],
  };
}
