// Every contract: the built-in ones, and those that the program added.

import { get } from "../api.js";
import { number } from "../format.js";
import { contractLink } from "../links.js";
import { badge, card, heading, prose, table } from "../parts.js";

/** @import { Contract, Page } from "../shapes.js" */

/** @param {Contract} it */
export const origin = (it) => (it.built_in ? badge("built in") : badge("user-defined", "info"));

/** @type {Page} */
export async function contracts() {
  /** @type {Contract[]} */
  const all = await get("contracts");
  const list = table(all, (it) => it.name, [
    ["Contract", (it) => contractLink(it.name), "name"],
    ["About", (it) => prose(it.about), "text"],
    ["Functions", (it) => number(it.functions.length), "number minor"],
    ["Origin", origin, "number minor"],
  ]);
  return {
    title: "Contracts",
    body: [
      heading("Contracts", "What a transaction can call on this network."),
      card("All contracts", number(all.length), list),
    ],
  };
}
