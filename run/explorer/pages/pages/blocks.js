// Blocks, newest first.

import { screst } from "../api.js";
import { url } from "../links.js";
import { card, heading, pager } from "../parts.js";
import { blockTable } from "../sections/blocks.js";

/** @import { BlockSummary, Page } from "../shapes.js" */

/** @type {Page} */
export async function blocks(_, query) {
  const to = query.get("to");
  /** @type {BlockSummary[]} */
  const found = await screst("recent-blocks", { to, limit: 25 });
  const oldest = found.at(-1)?.round ?? 0;
  return {
    title: "Blocks",
    body: [
      heading("Blocks", "Each opens with its miner's call, which draws the round's challenge."),
      card(to ? `Up to round ${found[0]?.round}` : "Newest first", null, blockTable(found)),
      pager(
        !!to && ["Newest", url("blocks")],
        oldest > 0 && ["Older", url("blocks", { to: oldest - 1 })],
      ),
    ],
  };
}
