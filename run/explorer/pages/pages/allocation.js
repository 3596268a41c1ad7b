// One allocation: its files, slots, pools, challenges, audits, repairs and offers.

import { get, resolve, screst } from "../api.js";
import { holders } from "../charts/holders.js";
import { outcomes } from "../charts/outcomes.js";
import { bytes, date, number, percent, short, tokens } from "../format.js";
import { accountLink, roundLink, url } from "../links.js";
import {
  amount,
  badge,
  card,
  empty,
  heading,
  more,
  note,
  table,
  tiles,
  wholeId,
} from "../parts.js";
import { standing } from "../sections/allocations.js";
import { files } from "../sections/files.js";
import { market } from "../sections/market.js";
import { auditTable, repairTable } from "../sections/oversight.js";

/** @import { Allocation, Audit, Bucket, Offer, Page, Placed, Repair } from "../shapes.js" */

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

/** @param {Allocation} it */
function figures(it) {
  const { num_success_challenges: passed, num_failed_challenges: failed, used_size } = it.stats;
  return tiles([
    [
      "Stored",
      bytes(used_size),
      `of ${bytes(it.size)}, in ${it.data_shards} + ${it.parity_shards} shards`,
    ],
    [
      "Challenges passed",
      passed + failed ? percent(passed, passed + failed) : "–",
      `${number(passed)} of ${number(passed + failed)}`,
    ],
    ["Write pool", amount(it.write_pool), `${tokens(it.moved_back)} tokens came back`],
    [
      "Challenge pool",
      amount(it.challenge_pool),
      `${tokens(it.moved_to_challenge)} tokens went in`,
    ],
  ]);
}

/** @param {Allocation} allocation */
const slotTable = ({ blobber_details, data_shards }) =>
  table(blobber_details, (it) => it.index, [
    ["Slot", (it) => it.index],
    ["Shard", (it) => (it.index < data_shards ? "data" : "parity"), "minor faint"],
    ["Holder", (it) => (it.vacant ? badge("vacant") : accountLink(it.blobber_id))],
    ["Stored", (it) => bytes(it.used_size), "number minor"],
    ["Passed", (it) => number(it.passed), "number"],
    ["Missed", (it) => number(it.missed), "number"],
    ["Earned", (it) => amount(it.challenge_reward), "number minor"],
    ["Slashed", (it) => amount(it.penalty), "number minor"],
  ]);

/** @type {Page} */
export async function allocation(text, query) {
  const id = await resolve("allocation", text);
  const scope = { allocation_id: id };
  /** @type {Allocation} */
  const it = await screst("allocation", { allocation: id });
  /** @type {[number, Placed, Bucket[], Audit[], Repair[], Offer[], HTMLElement]} */
  const [head, made, buckets, audits, repairs, offers, folder] = await Promise.all([
    get("current-round"),
    screst("transaction", { transaction_hash: id }),
    screst("challenge-outcomes", scope),
    screst("audits", { ...scope, sort: "desc", limit: ROWS }),
    fromTheStart("repairs", id),
    fromTheStart("offers", id),
    it.finalized
      ? card("Files", null, empty("The allocation has closed, so nobody serves its files."))
      : files(id, query),
  ]);
  const title = `Allocation ${short(id)}`;
  const isCut = Math.max(repairs.length, offers.length) === PAGE * MOST_PAGES;
  return {
    title,
    body: [
      heading([title, standing(it)], wholeId(id), [
        ["Owned by ", accountLink(it.owner_id), " · made in round ", roundLink(made.round)],
        !it.finalized && ` · expires ${date(it.expiration_date)}`,
      ]),
      figures(it),
      folder,
      card(
        "Slots and their holders",
        "amounts in tokens",
        holders(it.blobber_details, repairs, it.request && offers, [made.round, head]),
        slotTable(it),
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
