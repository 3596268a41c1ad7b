// The names of the devnet's nodes and of the contracts.

import { get, STORAGE } from "./api.js";

/** @import { NamedNode } from "./shapes.js" */

const family = STORAGE.slice(0, -2);
const FIXED = new Map([
  [STORAGE, "storage contract"],
  [`${family}d3`, "faucet contract"],
  [`${family}f1`, "audit contract"],
  [`${family}f2`, "market contract"],
  ["e".repeat(64), "reserve"],
  ["0".repeat(64), "burn address"],
]);

/** @type {Map<string, NamedNode>} */
export const nodes = new Map();
let isKnown = false;

/** Another devnet may have taken the port while the stream was down. */
export function doubtNames() {
  isKnown = false;
}

export async function learnNames() {
  if (isKnown) return;
  /** @type {NamedNode[]} */
  const all = await get("nodes");
  nodes.clear();
  for (const node of all) nodes.set(node.id, node);
  isKnown = true;
}

/** @param {string} id */
export const nameOf = (id) => nodes.get(id)?.name ?? FIXED.get(id);
