// The JSON that contracts keep and emit, as text, with links where an id has a page.

import { h } from "../dom.js";
import { count, number } from "../format.js";
import { accountLink, idLink } from "../links.js";
import { contractAt, nodes } from "../names.js";
import { faint, quoted, wholeId } from "../parts.js";

/** @import { Child } from "../shapes.js" */

const MOST_CHARACTERS = 1000;
const MOST_ENTRIES = 100;
/** A value with more fields than this starts folded, as does any that is inside another. */
const MOST_UNFOLDED = 8;

/** @type {(id: string, field: string) => Child} */
function identifier(id, field) {
  if (field === "allocation_id") return idLink("allocation", id);
  if (field === "challenge_id") return idLink("challenge", id);
  const isAccount = nodes.has(id) || contractAt(id) || /(client|owner)_id$/.test(field);
  return isAccount ? accountLink(id) : wholeId(id);
}

/** @type {(value: unknown, field: string) => Child} */
function scalar(value, field) {
  if (value === null) return faint("null");
  if (value === "") return faint("empty");
  const text = String(value);
  if (/^[0-9a-f]{64}$/.test(text)) return identifier(text, field);
  const left = text.length - MOST_CHARACTERS;
  return [
    quoted(text.slice(0, MOST_CHARACTERS)),
    left > 0 && faint(` and ${count(left, "more character")}`),
  ];
}

/**
 * @param {unknown} value
 * @param {string} [field] its name in the value that holds it
 * @returns {Child}
 */
export function jsonValue(value, field) {
  if (typeof value !== "object" || value === null) return scalar(value, field ?? "");
  const entries = Object.entries(value);
  if (entries.length === 0) return faint("none");
  const left = entries.length - MOST_ENTRIES;
  const list = h(
    "ul",
    { class: "values" },
    entries
      .slice(0, MOST_ENTRIES)
      .map(([name, inner]) => h("li", {}, faint(quoted(name)), " ", jsonValue(inner, name))),
    left > 0 && h("li", {}, faint(`and ${number(left)} more`)),
  );
  if (field === undefined && entries.length <= MOST_UNFOLDED) return list;
  const size = count(entries.length, Array.isArray(value) ? "item" : "field");
  return h("details", {}, h("summary", {}, size), list);
}
