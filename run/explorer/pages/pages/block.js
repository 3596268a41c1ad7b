// One block and its transactions.

import { get, resolve, screst } from "../api.js";
import { h } from "../dom.js";
import { date, number } from "../format.js";
import { accountLink, idLink, url } from "../links.js";
import { badge, card, facts, faint, heading, pager, wholeId } from "../parts.js";
import { transactionTable } from "../sections/transactions.js";

/** @import { Block, Challenges, Page } from "../shapes.js" */

/**
 * A number is a round. One of four digits or more that the chain has not reached may begin a hash.
 * @param {string} text
 * @returns {Promise<Block>}
 */
async function find(text) {
  if (/^(0|[1-9]\d{0,2})$/.test(text)) return screst("block", { round: text });
  return screst("block", { block_hash: await resolve("block", text) });
}

/** @type {Page} */
export async function block(text) {
  const it = await find(text);
  /** @type {[number, Challenges]} */
  const [head, { challenges }] = await Promise.all([
    get("current-round"),
    screst("recent-challenges", { to: it.round, limit: 1 }),
  ]);
  const drawn = challenges.filter((challenge) => challenge.round_created_at === it.round);
  const title = `Block ${number(it.round)}`;
  return {
    title,
    body: [
      heading(title, wholeId(it.hash)),
      card(
        "Header",
        null,
        facts([
          ["Time", date(it.creation_date)],
          ["Miner", it.round ? accountLink(it.miner_id) : faint("none: this is the genesis block")],
          [
            drawn.length > 1 ? "Challenges" : "Challenge",
            drawn.length > 0
              ? drawn.map((one) => h("div", {}, idLink("challenge", one.id), " ", badge(one.state)))
              : faint("none was drawn"),
          ],
          ["Round seed", h("span", { class: "id" }, it.round_random_seed)],
          ["State root", wholeId(it.state_hash)],
          ["State changes", number(it.state_changes_count)],
        ]),
      ),
      card(
        "Transactions",
        number(it.num_txns),
        transactionTable(it.transactions, "This block has no transactions."),
      ),
      pager(
        it.round > 0 && ["Previous block", url(`block/${it.round - 1}`)],
        it.round < head && ["Next block", url(`block/${it.round + 1}`)],
      ),
    ],
  };
}
