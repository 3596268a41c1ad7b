// Tables of blocks.

import { clock, date, number } from "../format.js";
import { accountLink, idLink, roundLink } from "../links.js";
import { badge, faint, quoted, table } from "../parts.js";

/** @import { BlockSummary } from "../shapes.js" */

/** @param {BlockSummary} block */
function contents({ calls, failed, round }) {
  const named = Object.entries(calls).map(([name, times]) =>
    times > 1 ? `${name} ×${times}` : name,
  );
  const shown = named.length > 3 ? [...named.slice(0, 3), `${named.length - 3} more`] : named;
  return [
    shown.length ? quoted(shown.join(", ")) : faint(round ? "none" : "genesis"),
    failed > 0 && [" ", badge(`${failed} failed`, "bad")],
  ];
}

/** @param {BlockSummary[]} blocks */
export const blockTable = (blocks) =>
  table(blocks, (it) => it.hash, [
    ["Round", (it) => roundLink(it.round)],
    ["Hash", (it) => idLink("block", it.hash)],
    ["Time", (it) => date(it.creation_date), "minor faint"],
    ["Miner", (it) => (it.round ? accountLink(it.miner_id) : faint("none")), "minor"],
    ["Calls", contents, "text"],
    ["Transactions", (it) => number(it.num_txns), "number minor"],
  ]);

/**
 * For half the page's width.
 * @param {BlockSummary[]} blocks
 */
export const briefBlockTable = (blocks) =>
  table(blocks, (it) => it.hash, [
    ["Round", (it) => roundLink(it.round)],
    ["Time", (it) => clock(it.creation_date), "faint"],
    ["Calls", contents, "text line"],
  ]);
