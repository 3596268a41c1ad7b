// What each form of the panel and each button with a `data-action` does.

import { inspect, steer } from "../api.js";
import { byId } from "../dom.js";
import { baseUnits, count, date, number, secondsIn, short, visible, words } from "../format.js";
import { chosenFault, holdsNothing, node } from "./faults.js";

/** @import { Challenge, Controls, Status } from "../shapes.js" */

/** It is given its button's data, and returns what to tell the user.
 * @typedef {(given: DOMStringMap) => Promise<string>} Action */

const typed = (/** @type {string} */ id) => byId(id, HTMLInputElement).value.trim();
const chosen = (/** @type {string} */ id) => byId(id, HTMLSelectElement).value;

/** @param {Status} status */
const position = (status) => `The chain is at round ${number(status.round)}, ${date(status.time)}.`;

/** @type {Record<string, Action>} */
export const FORMS = {
  async mine() {
    const blocks = Number(typed("blocks"));
    return `Mined ${count(blocks, "block")}. ${position(await steer("POST", "mine", { blocks }))}`;
  },
  async until() {
    const until = chosen("event");
    return `Mined until “${words(until)}”. ${position(await steer("POST", "mine", { until }))}`;
  },
  async warp() {
    const seconds = secondsIn(typed("span"));
    return `Warped. ${position(await steer("POST", "warp", { seconds }))}`;
  },
  async snapshot() {
    return `Took snapshot ${/** @type {{ id: number }} */ (await steer("POST", "snapshot")).id}.`;
  },
  async revert() {
    const id = Number(typed("snapshot-id"));
    return `Went back to snapshot ${id}. ${position(await steer("POST", "revert", { id }))}`;
  },
  async reset() {
    if (!confirm("Undo everything since this devnet started?")) return "Nothing was changed.";
    return `Went back to the start. ${position(await steer("POST", "reset"))}`;
  },
  async mining() {
    const mode = chosen("mode");
    await steer("POST", "mining", { mode });
    return `The mining mode is now “${mode}”.`;
  },
  async add() {
    /** @type {{ name: string }} */
    const { name } = await steer("POST", "nodes", { kind: chosen("role") });
    return `Added ${name}.`;
  },
  async set() {
    /** @type {Record<string, string>} */
    const changed = await steer("POST", "set", { [typed("key")]: typed("value") });
    const pairs = Object.entries(changed).map(([key, value]) => `${key} to ${visible(value)}`);
    return `Set ${pairs.join(", ")}.`;
  },
  async balance() {
    const account = typed("account");
    const asked = /^\d$/.test(account) ? Number(account) : account;
    await steer("POST", "balance", { account: asked, balance: baseUnits(typed("tokens")) });
    return `The balance of ${visible(account)} is now ${typed("tokens")} tokens.`;
  },
  async inject() {
    const fault = chosenFault();
    const wasEmpty = holdsNothing(fault.node);
    await steer("POST", "fault", fault);
    /** @type {Controls} */
    const { automine, faults } = await inspect("controls");
    if (wasEmpty && !faults.some((it) => it.node === fault.node)) {
      return `${fault.node} holds nothing, so nothing was damaged.`;
    }
    return `Gave ${fault.node} the fault “${words(fault.kind)}”.${automine ? " Mine to see what follows." : ""}`;
  },
};

/** @type {Record<string, Action>} */
export const BUTTONS = {
  async stop() {
    return `Stopped. ${position(await steer("DELETE", "mine"))}`;
  },
  async clear({ node: name }) {
    await steer("DELETE", "fault", { node: name });
    node.focus();
    return `Cleared the faults of ${name}. Lost bytes stay lost.`;
  },
  async challenge({ node: blobber, allocation, path }) {
    /** @type {Challenge} */
    const { id, state, reason } = await steer("POST", "challenge", { blobber, allocation, path });
    return `Challenge ${short(id)} of ${blobber} ${state}${reason ? `: ${visible(reason)}` : ""}.`;
  },
  async lose({ node: name, allocation, path = "" }) {
    await steer("POST", "fault", { node: name, kind: "lose", fraction: 1, allocation, path });
    return `${name} lost its shard of ${visible(path)}.`;
  },
  async drop({ hash = "" }) {
    await steer("DELETE", "mempool", { hash });
    return `Dropped transaction ${short(hash)}.`;
  },
};
