// One allocation: its files, slots, pools, challenges, audits, repairs and offers.

import { get, resolve, screst } from "../api.js";
import { holders } from "../charts/holders.js";
import { outcomes, readOutcomes } from "../charts/outcomes.js";
import { bytes, date, number, short } from "../format.js";
import { accountLink, roundLink, url } from "../links.js";
import {
  badge,
  card,
  exactAmount,
  heading,
  more,
  note,
  quoted,
  table,
  tiles,
  wholeId,
} from "../parts.js";
import { standing } from "../sections/allocations.js";
import { passedTile } from "../sections/challenges.js";
import { files } from "../sections/files.js";
import { market } from "../sections/market.js";
import { auditTable, repairTable } from "../sections/oversight.js";

/** @import { Allocation, Audit, Bucket, Offer, Page, Placed, Repair, Summary } from "../shapes.js" */

const PAGE = 50;
const MOST_PAGES = 10;
const ROWS = 10;

/**
 * A slot's history needs its list from the start.
 * @template T
 * @param {string} route
 * @param {string} allocation_id
 * @returns {Promise<T[]>}
 */
async function fromTheStart(route, allocation_id) {
  /** @type {T[]} */
  const all = [];
  for (let page = 0; page < MOST_PAGES && all.length === page * PAGE; page++) {
    all.push(
      .../** @type {T[]} */ (
        await screst(route, { allocation_id, offset: all.length, limit: PAGE })
      ),
    );
  }
  return all;
}

/** @param {Summary} it */
function figures(it) {
  const refund = it.refunded === null ? "not recorded" : exactAmount(it.refunded);
  return tiles([
    ["Stored", bytes(it.used), `of ${bytes(it.size)}, in ${it.data} + ${it.parity} shards`],
    passedTile(it.challenges),
    it.health === "closed"
      ? [
          "Refunded",
          refund,
          it.refunded === null ? "by protocol version 1" : "tokens, to its owner",
        ]
      : ["Write pool", exactAmount(it.write_pool), "tokens not yet spent"],
    ["Challenge pool", exactAmount(it.challenge_pool), "tokens that await proofs"],
  ]);
}

/** @param {Summary} summary */
const slotTable = ({ slots, data }) =>
  table(slots, (it) => it.index, [
    ["Slot", (it) => it.index],
    ["Shard", (it) => (it.index < data ? "data" : "parity"), "minor faint"],
    ["Holder", (it) => (it.holder ? accountLink(it.holder) : badge("vacant"))],
    ["Stored", (it) => bytes(it.stored), "number minor"],
    ["Passed", (it) => number(it.passed), "number"],
    ["Missed", (it) => number(it.missed), "number"],
    ["Earned", (it) => exactAmount(it.earned), "number minor"],
    ["Slashed", (it) => exactAmount(it.slashed), "number minor"],
  ]);

/** @param {Summary} summary */
const losses = ({ files_lost, lost }) =>
  files_lost > 0 &&
  card(
    "Lost files",
    files_lost > lost.length && `the first ${lost.length} of ${number(files_lost)}`,
    table(lost, (it) => it.path, [
      ["File", (it) => quoted(it.path), "key"],
      ["Why it cannot be rebuilt", (it) => quoted(it.reason), "text"],
    ]),
  );

/** @type {Page} */
export async function allocation(text, query) {
  const id = await resolve("allocation", text);
  const scope = { allocation_id: id };
  /** @type {[Allocation, Summary]} */
  const [it, summary] = await Promise.all([
    screst("allocation", { allocation: id }),
    screst("allocation-summary", { allocation: id }),
  ]);
  /** @type {[number, Placed, Bucket[], Audit[], Repair[], Offer[], HTMLElement]} */
  const [head, made, buckets, audits, repairs, offers, folder] = await Promise.all([
    get("current-round"),
    screst("transaction", { transaction_hash: id }),
    readOutcomes(scope),
    screst("audits", { ...scope, sort: "desc", limit: ROWS }),
    fromTheStart("repairs", id),
    fromTheStart("offers", id),
    files(summary, query),
  ]);
  const title = `Allocation ${short(id)}`;
  const isCut = Math.max(repairs.length, offers.length) === PAGE * MOST_PAGES;
  return {
    title,
    body: [
      heading([title, standing(summary)], wholeId(id), [
        ["Owned by ", accountLink(summary.owner), " · made in round ", roundLink(made.round)],
        !it.finalized && ` · expires ${date(summary.expiration)}`,
      ]),
      figures(summary),
      losses(summary),
      folder,
      card(
        "Slots and their holders",
        "amounts in tokens",
        holders(it.blobber_details, repairs, it.request && offers, [made.round, head]),
        slotTable(summary),
        it.finalized &&
          note("The allocation has closed. Each bar ends with the slot's last holder."),
        isCut &&
          note(`Only its first ${PAGE * MOST_PAGES} repairs and offers are shown on this page.`),
      ),
      await market(it, offers, head),
      card(
        "Challenge outcomes",
        more(url("challenges", scope), "Its challenges"),
        outcomes(buckets, scope, "No challenge was drawn on this allocation lately."),
      ),
      card("Audits", audits.length === ROWS && `the latest ${ROWS}`, auditTable(audits)),
      card(
        "Repairs",
        repairs.length > ROWS && `the latest ${ROWS}`,
        repairTable(repairs.slice(-ROWS).reverse()),
      ),
    ],
  };
}
