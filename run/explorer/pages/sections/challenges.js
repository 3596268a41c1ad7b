// Tables of challenges.

import { h } from "../dom.js";
import { number, percent } from "../format.js";
import { accountLink, idLink, roundLink, url } from "../links.js";
import { badge, quoted, table } from "../parts.js";

/** @import { Challenge, Child, Counts } from "../shapes.js" */

/**
 * One that was cut short is held against nobody, so it is counted apart.
 * @param {Counts} counts
 * @returns {[label: string, value: string, detail: string]}
 */
export function passedTile({ passed, missed, cut_short, open }) {
  const ended = passed + missed;
  const details = [
    `${number(passed)} of ${number(ended)}`,
    open > 0 && `${number(open)} open`,
    cut_short > 0 && `${number(cut_short)} cut short`,
  ];
  const share = ended ? percent(passed, ended) : "–";
  return ["Challenges passed", share, details.filter(Boolean).join(", ")];
}

/** @param {Challenge} it */
const stateBadge = (it) => badge(it.ending?.outcome === "dropped" ? "cut_short" : it.state);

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
      ["State", stateBadge],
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
      ["State", stateBadge],
      ["Story", why, "number"],
    ],
    whenEmpty,
  );
