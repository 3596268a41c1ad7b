// Who held each slot of an allocation, round by round.

import { h, svg } from "../dom.js";
import { number, short } from "../format.js";
import { nameOf } from "../names.js";

/** @import { Offer, Repair, Slot } from "../shapes.js" */
/** @typedef {{ holder: string | null, from: number, to: number }} Spell */

/**
 * @param {Slot} slot
 * @param {Repair[]} repairs oldest first
 * @param {number} held the round from which it first had a holder
 * @param {[first: number, last: number]} rounds
 */
function spells(slot, repairs, held, [first, last]) {
  /** @type {Spell[]} */
  const all = [];
  /** @type {(holder: string | null, to: number) => void} */
  const until = (holder, to) => {
    const from = all.at(-1)?.to ?? first;
    if (to > from) all.push({ holder, from, to });
  };
  until(null, held);
  for (const repair of repairs) {
    if (repair.slot !== slot.index || repair.cause === "missed_writes") continue;
    until(repair.from, repair.began);
    until(null, repair.ended ?? last);
  }
  // An owner who replaces a holder leaves no repair behind.
  if (!slot.vacant) until(slot.past_holders.at(-1) ?? slot.blobber_id, slot.emptied_in);
  until(slot.vacant ? null : slot.blobber_id, last);
  return all;
}

/**
 * @param {Slot[]} slots
 * @param {Repair[]} repairs oldest first
 * @param {Offer[] | null} offers oldest first, if the market gave out the slots
 * @param {[first: number, last: number]} rounds
 */
export function holders(slots, repairs, offers, [first, head]) {
  // A spell ends where the next begins, so one that began in the latest round needs one more.
  const last = Math.max(head, first) + 1;
  const share = (/** @type {number} */ rounds) => `${(100 * rounds) / (last - first)}%`;
  const rows = slots.map((slot) => {
    const filled = offers?.find((offer) => offer.slot === slot.index && offer.filled)?.closed;
    const all = spells(slot, repairs, offers ? (filled ?? last) : first, [first, last]);
    const told = all.map(({ holder, from, to }) => {
      const name = holder ? (nameOf(holder) ?? short(holder)) : "vacant";
      return { name, holder, from, to, text: `${name}, rounds ${from} to ${Math.min(to, head)}` };
    });
    const bars = told.map(({ name, holder, from, to, text }, place) => {
      const kind = !holder ? "vacant" : place === all.length - 1 ? "present" : "past";
      // A name that is cut short could pass for another, so a short spell goes without.
      const part = (to - from) / (last - first);
      return svg(
        "svg",
        { x: share(from - first), width: share(to - from), height: 24, class: `spell ${kind}` },
        svg("title", {}, text),
        svg("rect", { width: "100%", height: 24, rx: 4 }),
        part > 0.1 && svg("text", { x: 8, y: 16, class: part < 0.3 && "tight" }, name),
      );
    });
    const label = told.map(({ text }) => text).join("; ");
    return [
      h("span", {}, `Slot ${slot.index}`),
      svg("svg", { width: "100%", height: 24, role: "img", "aria-label": label }, bars),
      h("span", { class: "now" }, told.at(-1)?.name),
    ];
  });
  const axis = h(
    "div",
    { class: "ends" },
    h("span", {}, `round ${number(first)}`),
    h("span", {}, number(head)),
  );
  const kinds = { present: "holder now", past: "earlier holder", vacant: "vacant" };
  const key = Object.entries(kinds).map(([kind, text]) => h("li", { class: kind }, text));
  return h(
    "figure",
    { class: "holders" },
    rows,
    h("span"),
    axis,
    h("span"),
    h("span"),
    h("ul", { class: "legend" }, key),
  );
}
