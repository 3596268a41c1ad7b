// Which page each URL shows.

import { Refusal } from "./api.js";
import { account } from "./pages/account.js";
import { activity } from "./pages/activity.js";
import { allocation } from "./pages/allocation.js";
import { allocations } from "./pages/allocations.js";
import { block } from "./pages/block.js";
import { blocks } from "./pages/blocks.js";
import { challenge } from "./pages/challenge.js";
import { challenges } from "./pages/challenges.js";
import { contract } from "./pages/contract.js";
import { contracts } from "./pages/contracts.js";
import { nodes } from "./pages/nodes.js";
import { overview } from "./pages/overview.js";
import { providers } from "./pages/providers.js";
import { search } from "./pages/search.js";
import { transaction } from "./pages/transaction.js";

/** @import { Page } from "./shapes.js" */

/** @type {Record<string, [page: Page, section?: string]>} */
const ROUTES = {
  "": [overview, "#/"],
  providers: [providers, "#/"],
  challenges: [challenges, "#/challenges"],
  "challenge/": [challenge, "#/challenges"],
  allocations: [allocations, "#/allocations"],
  "allocation/": [allocation, "#/allocations"],
  blocks: [blocks, "#/blocks"],
  "block/": [block, "#/blocks"],
  "transaction/": [transaction, "#/blocks"],
  contracts: [contracts, "#/contracts"],
  "contract/": [contract, "#/contracts"],
  nodes: [nodes, "#/nodes"],
  activity: [activity, "#/activity"],
  "account/": [account],
  search: [search],
};

/** @type {Page} */
const unknown = () =>
  Promise.reject(new Refusal(404, { code: "no_page", error: "the explorer has no such page" }));

/** @param {string} hash such as `#/allocation/ID?path=/photos` */
export function route(hash) {
  const [, name = "", id = "", query] = /^#?\/?([^/?]*\/?)([^?]*)\??(.*)$/s.exec(hash) ?? [];
  const [page, section] = (Object.hasOwn(ROUTES, name) && ROUTES[name]) || [unknown];
  return { section, draw: () => page(id, new URLSearchParams(query)) };
}
