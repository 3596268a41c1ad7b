// The slots of an allocation that were put on offer.

import { screst } from "../api.js";
import { opening } from "../charts/window.js";
import { h } from "../dom.js";
import { tokens } from "../format.js";
import { card, empty, note } from "../parts.js";

/** @import { Allocation, Bid, Offer, WindowStep } from "../shapes.js" */

const SHOWN = 8;

/**
 * @param {Allocation} allocation
 * @param {Offer[]} offers oldest first
 * @param {number} head
 */
export async function market({ id, request, finalized }, offers, head) {
  if ((!request || finalized) && offers.length === 0) return null;
  const charts = offers.slice(-SHOWN).map(async (offer) => {
    const which = { allocation_id: id, opened: offer.opened, slot: offer.slot };
    /** @type {[WindowStep[], Bid[]]} */
    const [steps, bids] = await Promise.all([screst("window", which), screst("bids", which)]);
    return opening(offer, steps, bids, head);
  });
  const terms =
    request &&
    `${request.mechanism}, price ${tokens(request.price)}, collateral ${tokens(request.collateral)}`;
  if (offers.length === 0)
    return card("Market", terms, empty("The slots go on offer with the first upload."));
  return card(
    "Market",
    terms,
    h("div", { class: "openings" }, await Promise.all(charts)),
    note(
      "The line is the share of all addresses that may ask for the slot. A dot is a bid, and a solid one won.",
      offers.length > SHOWN && ` These are the latest ${SHOWN} offers.`,
    ),
  );
}
