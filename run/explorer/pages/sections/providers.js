// Tables of blobbers and validators.

import { h } from "../dom.js";
import { lasting } from "../faults.js";
import { bytes, number } from "../format.js";
import { accountLink } from "../links.js";
import { nameOf } from "../names.js";
import { amount, badge, faint, table } from "../parts.js";

/** @import { Afflicted, Blobber, Provider } from "../shapes.js" */
/** @typedef {Map<string, Afflicted>} Faults */

/** @param {Provider} provider */
export function health({ is_killed, is_shutdown, is_healthy }) {
  if (is_killed || is_shutdown) return badge(is_killed ? "killed" : "shut down");
  return badge(is_healthy ? "healthy" : "unhealthy");
}

/**
 * What was injected, which the chain may not have noticed yet.
 * @param {string} id
 * @param {Faults} faults
 */
export function injected(id, faults) {
  const found = faults.get(nameOf(id) ?? "");
  const all = found ? [...lasting(found), ...(found.damaged === null ? [] : ["data damaged"])] : [];
  return all.map((text) => h("span", { class: "badge fault", title: "An injected fault" }, text));
}

/** @param {Blobber} it */
export const record = (it) =>
  it.challenges_completed
    ? [number(it.challenges_passed), faint(` / ${number(it.challenges_completed)}`)]
    : faint("none");

/** @type {(blobbers: Blobber[], faults: Faults) => HTMLElement} */
export const blobberTable = (blobbers, faults) =>
  table(
    blobbers,
    (it) => it.id,
    [
      ["Blobber", (it) => accountLink(it.id)],
      ["Health", (it) => [health(it), injected(it.id, faults)], "badges"],
      ["Reputation", (it) => badge(it.standing)],
      ["Passed", record, "number"],
      ["Stored", (it) => bytes(it.saved_data), "number minor"],
      ["Stake", (it) => amount(it.total_stake), "number minor"],
      ["Earned", (it) => amount(it.total_rewards), "number minor"],
      ["Slashed", (it) => amount(it.total_penalty), "number minor"],
    ],
    "No blobbers here.",
  );

/** @type {(validators: Provider[], faults: Faults) => HTMLElement} */
export const validatorTable = (validators, faults) =>
  table(
    validators,
    (it) => it.id,
    [
      ["Validator", (it) => accountLink(it.id)],
      ["Health", (it) => [health(it), injected(it.id, faults)], "badges"],
      ["Stake", (it) => amount(it.total_stake), "number minor"],
      ["Earned", (it) => amount(it.total_rewards), "number"],
    ],
    "No validators here.",
  );
