// The network's own nodes, each with its height and whether it answers.

import { number } from "../format.js";
import { accountLink } from "../links.js";
import { badge, faint, table } from "../parts.js";

/** @import { NodeHealth } from "../shapes.js" */

/** @param {NodeHealth[]} nodes */
export const nodeTable = (nodes) =>
  table(
    nodes,
    (it) => it.name,
    [
      ["Node", (it) => accountLink(it.id)],
      ["State", (it) => badge(it.state)],
      ["Round", (it) => (it.round === null ? faint("unknown") : number(it.round)), "number"],
      ["Address", (it) => it.url, "text minor"],
    ],
    "No nodes here.",
  );
