// One slot on offer: the share of blobbers that its window reached, and when they asked for it.

import { h, svg } from "../dom.js";
import { count, number, percent, short } from "../format.js";
import { accountLink } from "../links.js";
import { nameOf } from "../names.js";
import { badge } from "../parts.js";

/** @import { Bid, Offer, WindowStep } from "../shapes.js" */

const HEIGHT = 72;
/** The top of the scale is the first of these that the window stays within. */
const CEILINGS = [0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1];

/** @type {(offer: Offer, bids: Bid[]) => HTMLElement} */
const bidList = ({ slot, filled }, bids) =>
  h(
    "ol",
    { class: "bids", "aria-label": `Bids for slot ${slot}` },
    bids.map(({ round, blobber: { id } }) =>
      h(
        "li",
        {},
        accountLink(id),
        ` in round ${number(round)} `,
        id === filled?.blobber && badge("won", "good"),
      ),
    ),
  );

/**
 * @param {Offer} offer
 * @param {WindowStep[]} recorded
 * @param {Bid[]} bids
 * @param {number} head
 */
export function opening(offer, recorded, bids, head) {
  const steps = offer.mechanism === "race" ? [{ round: offer.opened, share: 1 }] : recorded;
  const last = Math.max(offer.closed ?? head, offer.opened + 1);
  const shareAt = (/** @type {number} */ round) =>
    steps.findLast((step) => step.round <= round)?.share ?? 0;
  const ceiling = CEILINGS.find((top) => top >= shareAt(last)) ?? 1;
  const x = (/** @type {number} */ round) => (100 * (round - offer.opened)) / (last - offer.opened);
  const y = (/** @type {number} */ share) => HEIGHT * (1 - share / ceiling);

  const stairs = `${steps.map((step) => `H${x(step.round)}V${y(step.share)}`).join("")}H100`;
  // Bids of one round share a dot, so the winner's is drawn last.
  const won = (/** @type {Bid} */ bid) => Number(bid.blobber.id === offer.filled?.blobber);
  const dots = bids
    .toSorted((a, b) => won(a) - won(b))
    .map(({ round, blobber: { id } }) =>
      svg(
        "circle",
        {
          cx: `${x(round)}%`,
          cy: y(shareAt(round)),
          r: 4,
          class: id === offer.filled?.blobber ? "bid won" : "bid",
        },
        svg("title", {}, `${nameOf(id) ?? short(id)} asked in round ${round}`),
      ),
    );
  const reach = `reached ${percent(shareAt(last))} of addresses`;
  const state = offer.filled ? "filled" : offer.closed === null ? "open" : "expired";
  return h(
    "figure",
    { class: "opening", "data-key": `${offer.opened} ${offer.slot}` },
    h("div", { class: "ends" }, h("b", {}, `Slot ${offer.slot}`), badge(state)),
    svg(
      "svg",
      { width: "100%", height: HEIGHT, role: "img", "aria-label": `The window ${reach}` },
      svg("line", { x2: "100%", class: "axis" }),
      svg(
        "svg",
        { viewBox: `0 0 100 ${HEIGHT}`, preserveAspectRatio: "none" },
        svg("path", { d: `M0 ${HEIGHT}${stairs}V${HEIGHT}Z`, class: "area" }),
        svg("path", { d: `M0 ${HEIGHT}${stairs}`, class: "stairs" }),
      ),
      svg("text", { x: 4, y: 14 }, percent(ceiling)),
      dots,
    ),
    h(
      "div",
      { class: "ends" },
      h("span", {}, `round ${number(offer.opened)}`),
      h("span", {}, number(last)),
    ),
    h(
      "figcaption",
      {},
      h("div", {}, `${count(offer.bids, "bid")}, ${reach}`),
      offer.filled && ["went to ", accountLink(offer.filled.blobber)],
      bidList(offer, bids),
    ),
  );
}
