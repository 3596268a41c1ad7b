// The names of the devnet's nodes and of the contracts.

import { get, orRefusal, Refusal } from "./api.js";

/** @import { Contract, NamedNode } from "./shapes.js" */

const FIXED = new Map([
  ["e".repeat(64), "reserve"],
  ["0".repeat(64), "burn address"],
]);

/** @type {Map<string, NamedNode>} */
export const nodes = new Map();
let isKnown = false;

/** Names by address.
 * @type {Map<string, string>} */
let contracts = new Map();
let areContractsKnown = false;

export function doubtNames() {
  isKnown = false;
}

/** Another devnet may have taken the port while the stream was down. */
export function doubtContracts() {
  areContractsKnown = false;
}

export async function learnNames() {
  if (isKnown) return;
  /** @type {NamedNode[]} */
  const all = await get("nodes");
  nodes.clear();
  for (const node of all) nodes.set(node.id, node);
  isKnown = true;
}

/** These come from a sharder, which may have a fault. Then the next refresh asks again. */
export async function learnContracts() {
  if (areContractsKnown) return;
  /** @type {Contract[] | Refusal} */
  const all = await orRefusal(get("contracts"));
  if (all instanceof Refusal) return;
  contracts = new Map(all.map(({ address, name }) => [address, name]));
  areContractsKnown = true;
}

/** @param {string} address */
export const contractAt = (address) => contracts.get(address);

/** @param {string} id */
export function nameOf(id) {
  const contract = contractAt(id);
  return contract ? `${contract} contract` : (nodes.get(id)?.name ?? FIXED.get(id));
}
