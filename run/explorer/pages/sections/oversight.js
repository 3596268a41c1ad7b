// An allocation's audits and repairs.

import { h } from "../dom.js";
import { number, sum, words } from "../format.js";
import { accountLink, roundLink } from "../links.js";
import { amount, badge, faint, quoted, table } from "../parts.js";

/** @import { Audit, Repair } from "../shapes.js" */

/** @param {Audit} audit */
function findings({ losers, silent, winners }) {
  const lines = [
    ...losers.map(({ blobber, reason }) => [accountLink(blobber), " lost: ", quoted(reason)]),
    ...silent.map((blobber) => [accountLink(blobber), " did not answer"]),
  ];
  return lines.length
    ? lines.map((line) => h("div", {}, line))
    : faint(`${winners.length} holders agreed`);
}

/** @param {Audit} audit */
function verdict({ groups_failed, losers, complete }) {
  if (groups_failed.length || losers.length) return badge("failed");
  return badge(complete ? "passed" : "incomplete");
}

/** @param {Audit[]} audits */
export const auditTable = (audits) =>
  table(
    audits,
    (it) => it.epoch,
    [
      ["Epoch", (it) => number(it.epoch)],
      ["Round", (it) => roundLink(it.round), "minor"],
      ["Auditor", (it) => accountLink(it.auditor), "minor"],
      ["Result", verdict],
      ["Findings", findings, "text"],
      [
        "Paid",
        ({ pay }) => (pay ? amount(sum(pay.rewards.map(([, paid]) => paid))) : faint("not yet")),
        "number minor",
      ],
    ],
    "No audits. Where there are auditors, they check each open allocation once in an epoch.",
  );

/** @param {Repair} repair */
const cause = ({ cause, effort }) => [
  words(cause),
  effort.lost.map(({ path, reason }) =>
    h("div", {}, quoted(path), faint([" is lost: ", quoted(reason)])),
  ),
];

/** @param {Repair[]} repairs */
export const repairTable = (repairs) =>
  table(
    repairs,
    (it) => `${it.began} ${it.slot}`,
    [
      ["Slot", (it) => it.slot],
      [
        "Holder",
        (it) => [accountLink(it.from), it.to && it.to !== it.from && [" → ", accountLink(it.to)]],
      ],
      ["State", (it) => badge(it.state)],
      ["Cause", cause, "text"],
      [
        "Rounds",
        (it) => [roundLink(it.began), " to ", it.ended === null ? "now" : roundLink(it.ended)],
        "minor",
      ],
      ["Pieces fetched", (it) => number(it.effort.pieces_downloaded), "number minor"],
      ["Rejected", (it) => number(it.effort.pieces_rejected), "number minor"],
      ["Slashed", (it) => amount(it.slashed), "number minor"],
    ],
    "No slot has needed a repair.",
  );
