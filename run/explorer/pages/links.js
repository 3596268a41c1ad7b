// The URL of every view, and links to them.

import { queryString } from "./api.js";
import { h } from "./dom.js";
import { number, short } from "./format.js";
import { contractAt, nameOf } from "./names.js";

/** @import { Found, Query } from "./shapes.js" */

/** @type {(path: string, query?: Query) => string} */
export const url = (path, query = {}) => `#/${path}${queryString(query)}`;

/** @param {Found} found */
export function urlOf({ kind, id }) {
  const hasPage = ["allocation", "challenge", "block", "transaction"].includes(kind);
  return url(`${hasPage ? kind : "account"}/${id}`);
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
