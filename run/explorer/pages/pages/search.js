// Goes to what was searched for. An error, or a choice between matches, is shown as a problem.

import { get } from "../api.js";
import { forward } from "../links.js";
import { empty } from "../parts.js";

/** @import { Page } from "../shapes.js" */

/** @type {Page} */
export async function search(_, query) {
  const [q, from] = [query.get("q"), location.hash];
  if (!q)
    return {
      title: "Search",
      body: empty("Search for an id or its start, a node's name, or a round."),
    };
  return forward(await get("search", { q }), from);
}
