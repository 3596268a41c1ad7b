// Every blobber and validator, for a network with more than the overview shows.

import { screst } from "../api.js";
import { knownFaults } from "../faults.js";
import { url } from "../links.js";
import { card, heading, pager } from "../parts.js";
import { blobberTable, validatorTable } from "../sections/providers.js";

/** @import { Blobber, Page, Provider } from "../shapes.js" */

const limit = 50;

/** @type {Page} */
export async function providers(_, query) {
  const offset = Number(query.get("after")) || 0;
  /** @type {[{ Nodes: Blobber[] }, Provider[]]} */
  const [{ Nodes: blobbers }, validators] = await Promise.all([
    screst("getblobbers", { offset, limit }),
    screst("validators", { offset, limit }),
  ]);
  const faults = await knownFaults();
  const isFull = Math.max(blobbers.length, validators.length) === limit;
  return {
    title: "Providers",
    body: [
      heading("Providers", "In order of registration. Amounts are in tokens."),
      card("Blobbers", null, blobberTable(blobbers, faults)),
      card("Validators", null, validatorTable(validators, faults)),
      pager(
        offset > 0 && ["Previous", url("providers", { after: Math.max(0, offset - limit) })],
        isFull && ["Next", url("providers", { after: offset + limit })],
      ),
    ],
  };
}
