// Every node of the network. A node can stop answering with no event, so the page asks again by itself.

import { get, orRefusal, Refusal } from "../api.js";
import { number } from "../format.js";
import { url } from "../links.js";
import { card, heading, pager } from "../parts.js";
import { nodeTable } from "../sections/nodes.js";

/** @import { NodeHealth, Page } from "../shapes.js" */

const ROWS = 100;

/** @type {Page} */
export async function nodes(_, query) {
  const offset = Number(query.get("after")) || 0;
  /** @type {[NodeHealth[], { first_round: number } | Refusal]} */
  const [all, history] = await Promise.all([get("nodes/health"), orRefusal(get("history"))]);
  const up = all.filter((it) => it.state === "up").length;
  const first = history instanceof Refusal ? 0 : history.first_round;
  return {
    title: "Nodes",
    isPolled: true,
    body: [
      heading(
        "Nodes",
        `${number(up)} of ${number(all.length)} are up.`,
        first > 0 && `The sharder that answers has the blocks from round ${number(first)} on.`,
      ),
      card("Heights", null, nodeTable(all.slice(offset, offset + ROWS))),
      pager(
        offset > 0 && ["Previous", url("nodes", { after: Math.max(0, offset - ROWS) })],
        offset + ROWS < all.length && ["Next", url("nodes", { after: offset + ROWS })],
      ),
    ],
  };
}
