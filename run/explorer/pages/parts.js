// What pages are made of: headings, cards, tables, badges, and the states in between.

import { h } from "./dom.js";
import { exactTokens, tokens, visible, words } from "./format.js";

/** @import { Refusal } from "./api.js" */
/** @import { Child, Coin } from "./shapes.js" */

const TONES = {
  good: ["passed", "approved", "healthy", "trusted", "active", "done", "succeeded", "filled", "up"],
  bad: ["failed", "rejected", "unhealthy", "excluded", "lost", "killed", "offline", "down"],
  warn: ["expired", "low", "vacant", "repairing", "incomplete", "behind"],
  info: ["open", "filling", "applicant", "awaiting_upload"],
};

/** @param {string} state */
export const toneOf = (state) =>
  Object.entries(TONES).find(([, states]) => states.includes(state))?.[0] ?? "plain";

/** @type {(state: string, tone?: string) => HTMLElement} */
export const badge = (state, tone = toneOf(state)) =>
  h("span", { class: `badge ${tone}` }, words(state));

/** @type {(title: Child, ...below: Child[]) => HTMLElement} */
export const heading = (title, ...below) =>
  h(
    "div",
    { class: "heading" },
    h("h1", {}, title),
    below.map((line) => line && h("p", {}, line)),
  );

/** @type {(title: string, aside: Child, ...body: Child[]) => HTMLElement} */
export const card = (title, aside, ...body) =>
  h(
    "section",
    { class: "card", "aria-label": title, "data-key": title, tabindex: -1 },
    h(
      "div",
      { class: "card-head" },
      h("h2", {}, title),
      aside && h("div", { class: "aside" }, aside),
    ),
    body,
  );

/** @type {(...cards: Child[]) => HTMLElement} */
export const pair = (...cards) => h("div", { class: "pair" }, cards);

/** @type {(...text: Child[]) => HTMLElement} */
export const empty = (...text) => h("p", { class: "empty" }, text);

/** @type {(...text: Child[]) => HTMLElement} */
export const note = (...text) => h("p", { class: "note" }, text);

/** @param {Child} text */
export const faint = (text) => h("span", { class: "faint" }, text);

/** @param {string} text */
export const code = (text) => h("code", {}, text);

/** @param {string} id */
export const wholeId = (id) => h("span", { class: "id whole" }, id);

/** A file's name or a reason: it may be long, and in any script. */
export const quoted = (/** @type {string} */ text) => h("bdi", { class: "quoted" }, visible(text));

/** A contract's own help, in which backticks mark code. */
export const prose = (/** @type {string} */ text) =>
  h(
    "bdi",
    { class: "quoted" },
    visible(text.replace(/\s+/g, " "))
      .split(/`([^`]+)`/)
      .map((part, place) => (place % 2 ? code(part) : part)),
  );

/** @param {Coin} value */
export const amount = (value) =>
  h(
    "span",
    { title: `${exactTokens(value)} tokens`, class: Number(value) ? null : "faint" },
    tokens(value),
  );

/** With every digit, as the command line prints it.
 * @param {Coin} value */
export const exactAmount = (value) => (Number(value) ? exactTokens(value) : faint("0"));

/** @type {(href: string, text: string) => HTMLElement} */
export const more = (href, text) => h("a", { href }, text);

/** @param {[label: string, value: Child, detail?: Child][]} figures */
export const tiles = (figures) =>
  h(
    "dl",
    { class: "tiles" },
    figures.map(([label, value, detail]) =>
      h("div", {}, h("dt", {}, label), h("dd", { class: "figure" }, value), h("dd", {}, detail)),
    ),
  );

/** @param {[label: string, value: Child][]} rows */
export const facts = (rows) =>
  h(
    "dl",
    { class: "facts" },
    rows.map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]),
  );

/**
 * A column's classes: `number` aligns it right, `text` lets it wrap and take the spare width, and
 * `minor` hides it in a narrow window. There, a `name` may break. A `key` always may.
 * @template Row
 * @param {Row[]} rows
 * @param {(row: Row) => string | number} key
 * @param {[heading: string, cell: (row: Row) => Child, classes?: string][]} columns
 * @param {Child} [whenEmpty]
 */
export function table(rows, key, columns, whenEmpty) {
  if (rows.length === 0) return empty(whenEmpty);
  const head = columns.map(([text, , classes]) => h("th", { scope: "col", class: classes }, text));
  const line = (/** @type {Row} */ row) =>
    h(
      "tr",
      { "data-key": key(row) },
      columns.map(([, cell, classes]) => h("td", { class: classes }, cell(row))),
    );
  const whole = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows.map(line)));
  return h("div", { class: "scroll" }, whole);
}

/** @param {...(false | [text: string, href: string])} links */
export function pager(...links) {
  const shown = links.map((link) => link && h("a", { class: "button", href: link[1] }, link[0]));
  return shown.some(Boolean) && h("nav", { class: "pager", "aria-label": "Pages" }, shown);
}

/** The devnet's errors begin in lower case and have no full stop. */
export const sentence = (/** @type {string} */ text) =>
  `${visible(text.charAt(0).toUpperCase() + text.slice(1))}.`;

/**
 * Stands in for a part of a page that could not be had.
 * @param {string} what
 * @param {Refusal} refusal
 */
export function withheld(what, refusal) {
  if (!refusal.wantsToken) return empty(`${what} cannot be shown: `, quoted(refusal.message), ".");
  const ask = h("button", { type: "button", "data-opens": "controls" }, "Enter the token");
  return empty(`${what} are not public, and this devnet asks for its token.`, h("br"), ask);
}
