// The faults that nodes have now, where `/dev` may be read.

import { inspect, orRefusal, Refusal } from "./api.js";
import { words } from "./format.js";

/** @import { Afflicted, Controls } from "./shapes.js" */

/** @returns {Promise<Map<string, Afflicted>>} by the node's name */
export async function knownFaults() {
  /** @type {Controls | Refusal} */
  const controls = await orRefusal(inspect("controls"));
  return new Map(controls instanceof Refusal ? [] : controls.faults.map((it) => [it.node, it]));
}

/**
 * A few words for each fault that clearing would end. The fields are the server's, so a kind of fault
 * that is new there shows here too.
 * @param {Afflicted} afflicted
 */
export const lasting = ({ condition }) =>
  Object.entries(condition).map(([field, value]) => {
    if (value === true) return words(field);
    if (field === "slow_ms") return `slow ${value} ms`;
    if (field === "behaviour" && Array.isArray(value)) return `${words(value[0])} ${value[1]}`;
    if (field === "partition" && Array.isArray(value)) return `cut off from ${value.join(", ")}`;
    const detail = words(typeof value === "string" ? value : JSON.stringify(value));
    return field === "temper" ? detail : `${words(field)} ${detail}`;
  });
