// Tables of allocations.

import { bytes, date, number } from "../format.js";
import { accountLink, idLink } from "../links.js";
import { amount, badge, faint, table } from "../parts.js";

/** @import { Allocation, Child } from "../shapes.js" */

/** @param {Allocation} it */
export function standing(it) {
  if (it.canceled) return badge("cancelled");
  if (it.request && ["expired", "failed"].includes(it.request.state))
    return badge(it.request.state);
  if (it.finalized) return badge("finished");
  if (it.request?.state === "open") return badge("filling");
  return badge(it.blobber_details.some((slot) => slot.vacant) ? "repairing" : "active");
}

/** @type {(allocations: Allocation[], whenEmpty: Child) => HTMLElement} */
export const allocationTable = (allocations, whenEmpty) =>
  table(
    allocations,
    (it) => it.id,
    [
      ["Allocation", (it) => idLink("allocation", it.id)],
      ["State", standing],
      ["Owner", (it) => accountLink(it.owner_id), "minor"],
      ["Shards", (it) => `${it.data_shards} + ${it.parity_shards}`, "minor"],
      ["Expires", (it) => date(it.expiration_date).slice(0, 10), "minor faint"],
      ["Stored", (it) => [bytes(it.stats.used_size), faint(` / ${bytes(it.size)}`)], "number"],
      ["Not passed", (it) => number(it.stats.num_failed_challenges), "number minor"],
      ["Write pool", (it) => amount(it.write_pool), "number minor"],
    ],
    whenEmpty,
  );
