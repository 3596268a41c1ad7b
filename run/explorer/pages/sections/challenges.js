// Tables of challenges.

import { h } from "../dom.js";
import { accountLink, idLink, roundLink, url } from "../links.js";
import { badge, quoted, table } from "../parts.js";

/** @import { Challenge, Child } from "../shapes.js" */

/** @param {Challenge} it */
function why(it) {
  const isMiss = it.ending && !["passed", "dropped"].includes(it.ending.outcome);
  return h("a", { href: url(`challenge/${it.id}`) }, isMiss ? "Why did this fail?" : "Details");
}

/** The chain gives a reason only for a challenge that did not pass.
 * @param {Challenge} it */
const reason = (it) =>
  quoted(it.reason || (it.ending ? "most validators approved" : "it awaits an answer"));

/** @type {(challenges: Challenge[], whenEmpty: Child) => HTMLElement} */
export const challengeTable = (challenges, whenEmpty) =>
  table(
    challenges,
    (it) => it.id,
    [
      ["Round", (it) => roundLink(it.round_created_at)],
      ["Challenge", (it) => idLink("challenge", it.id), "minor"],
      ["Blobber", (it) => accountLink(it.blobber_id)],
      ["Allocation", (it) => idLink("allocation", it.allocation_id), "minor"],
      ["State", (it) => badge(it.state)],
      ["Reason", reason, "text minor faint"],
      ["Story", why, "number"],
    ],
    whenEmpty,
  );

/** For half the page's width.
 * @type {(challenges: Challenge[], whenEmpty: Child) => HTMLElement} */
export const missTable = (challenges, whenEmpty) =>
  table(
    challenges,
    (it) => it.id,
    [
      ["Round", (it) => roundLink(it.round_created_at)],
      ["Blobber", (it) => accountLink(it.blobber_id)],
      ["State", (it) => badge(it.state)],
      ["Story", why, "number"],
    ],
    whenEmpty,
  );
