// Tables of allocations. Every figure in them is the sharder's, as the command line's are.

import { screst } from "../api.js";
import { bytes, date, number } from "../format.js";
import { accountLink, idLink } from "../links.js";
import { amount, badge, faint, table } from "../parts.js";

/** @import { Child, Summary } from "../shapes.js" */

/** @param {Summary} it */
export const standing = (it) => badge(it.health === "closed" ? it.state : it.health);

/**
 * @param {{ id: string }[]} allocations
 * @param {Child} whenEmpty
 */
export async function allocationTable(allocations, whenEmpty) {
  const ids = allocations.map((it) => it.id).join();
  /** @type {Summary[]} */
  const summaries = ids ? await screst("allocation-summaries", { ids }) : [];
  return table(
    summaries,
    (it) => it.id,
    [
      ["Allocation", (it) => idLink("allocation", it.id)],
      ["State", standing],
      ["Owner", (it) => accountLink(it.owner), "minor"],
      ["Shards", (it) => `${it.data} + ${it.parity}`, "minor"],
      ["Expires", (it) => date(it.expiration).slice(0, 10), "minor faint"],
      ["Stored", (it) => [bytes(it.used), faint(` / ${bytes(it.size)}`)], "number"],
      ["Missed", (it) => number(it.challenges.missed), "number minor"],
      ["Write pool", (it) => amount(it.write_pool), "number minor"],
    ],
    whenEmpty,
  );
}
