// The URL of every view, and links to them.

import { queryString } from "./api.js";
import { h } from "./dom.js";
import { number, short } from "./format.js";
import { contractAt, nameOf } from "./names.js";

/** @import { Found, Query } from "./shapes.js" */

/** @type {(path: string, query?: Query) => string} */
export const url = (path, query = {}) => `#/${path}${queryString(query)}`;

/** Anything else is an account.
 * @param {Found} found */
export const hasOwnPage = ({ kind }) =>
  ["allocation", "challenge", "block", "transaction"].includes(kind);

/** @param {Found} found */
export const urlOf = (found) => url(`${hasOwnPage(found) ? found.kind : "account"}/${found.id}`);

/**
 * Goes on to what a view has found, unless the reader has left. Going back does not land on that view.
 * @param {Found} found
 * @param {string} from
 */
export function forward(found, from) {
  if (location.hash === from) location.replace(urlOf(found));
  return { title: "Search", body: h("p", { class: "empty" }, "Found it.") };
}

/** @type {(kind: string, id: string) => HTMLElement} */
export const idLink = (kind, id) =>
  h("a", { href: url(`${kind}/${id}`), class: "id", title: id }, short(id));

/** @type {(name: string, text?: string, query?: Query) => HTMLElement} */
export const contractLink = (name, text = name, query = {}) =>
  h("a", { href: url(`contract/${name}`, query) }, text);

/** @param {string} id */
export function accountLink(id) {
  const name = nameOf(id);
  const contract = contractAt(id);
  const href = url(contract ? `contract/${contract}` : `account/${id}`);
  return name ? h("a", { href, title: id }, name) : idLink("account", id);
}

/** @param {number} round */
export const roundLink = (round) => h("a", { href: url(`block/${round}`) }, number(round));
