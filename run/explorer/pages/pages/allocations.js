// Every owner's allocations.

import { screst } from "../api.js";
import { url } from "../links.js";
import { card, code, heading, pager } from "../parts.js";
import { allocationTable } from "../sections/allocations.js";

/** @import { Allocation, Page } from "../shapes.js" */

const ROWS = 25;

/** @type {Page} */
export async function allocations(_, query) {
  const after = query.get("after");
  /** @type {Allocation[]} */
  const found = await screst("all-allocations", { after, limit: ROWS + 1 });
  const shown = found.slice(0, ROWS);
  const none = after
    ? "No more allocations."
    : ["No allocations yet. ", code("holdfast allocation new"), " makes one."];
  return {
    title: "Allocations",
    body: [
      heading(
        "Allocations",
        "Space that an owner rents, with one slot on each of several blobbers.",
      ),
      card("In order of id", "amounts in tokens", await allocationTable(shown, none)),
      pager(
        !!after && ["First", url("allocations")],
        found.length > ROWS && ["Next", url("allocations", { after: shown.at(-1)?.id })],
      ),
    ],
  };
}
