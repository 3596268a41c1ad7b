// One contract: what it declares, the rows that it keeps, and the events that it has emitted.

import { get, orRefusal, Refusal } from "../api.js";
import { h } from "../dom.js";
import { exactTokens } from "../format.js";
import { url } from "../links.js";
import {
  card,
  facts,
  heading,
  more,
  note,
  pager,
  prose,
  table,
  wholeId,
  withheld,
} from "../parts.js";
import {
  eventKindTable,
  functionTable,
  queryTable,
  settingTable,
} from "../sections/declarations.js";
import { BASE_UNITS, eventTable } from "../sections/events.js";
import { jsonValue } from "../sections/values.js";
import { origin } from "./contracts.js";

/** @import { Coin, Contract, EventPage, Page, Query, RowPage } from "../shapes.js" */

const ROWS = 10;
/** These keep one list of events and one balance, which `/v1/contracts` does not say. */
const STORAGE_FAMILY = ["storage", "audit", "market"];

/** Each card has its own cursor in the URL, so paging one leaves the others where they are.
 * @type {(it: Contract, query: URLSearchParams, changes: Query) => string} */
const changed = (it, query, changes) =>
  url(`contract/${it.name}`, { ...Object.fromEntries(query), ...changes });

/**
 * @param {Contract} it
 * @param {Contract["tables"][number]} declared
 * @param {URLSearchParams} query
 */
async function tableCard(it, { name, about }, query) {
  const cursor = `after.${name}`;
  const after = query.get(cursor);
  /** @type {RowPage | Refusal} */
  const page = await orRefusal(get(`screst/${it.address}/tables/${name}`, { after, limit: ROWS }));
  const next = page instanceof Refusal ? null : page.next;
  return card(
    `Table ${name}`,
    prose(about),
    page instanceof Refusal
      ? withheld("Its rows", page)
      : rowTable(page, after ? "No more rows." : "It has no rows."),
    pager(
      !!after && ["First", changed(it, query, { [cursor]: null })],
      next !== null && ["Next", changed(it, query, { [cursor]: next })],
    ),
  );
}

/** @type {(page: RowPage, whenEmpty: string) => HTMLElement} */
const rowTable = ({ rows }, whenEmpty) =>
  table(
    rows,
    (row) => JSON.stringify(row.key),
    [
      ["Key", (row) => jsonValue(row.key), "key"],
      [`Value, ${BASE_UNITS}`, (row) => jsonValue(row.value), "text"],
    ],
    whenEmpty,
  );

/** @type {(it: Contract, query: URLSearchParams) => HTMLElement} */
function tagTabs(it, query) {
  const chosen = query.get("tag") || null;
  const tabs = [null, ...it.events.map(({ tag }) => tag)].map((tag) =>
    h(
      "a",
      {
        href: changed(it, query, { tag, after_event: null }),
        "aria-current": tag === chosen && "true",
      },
      tag ?? "All",
    ),
  );
  return h("nav", { class: "tabs", "aria-label": "Tag" }, tabs);
}

/** @type {(it: Contract, query: URLSearchParams) => Promise<HTMLElement>} */
async function eventCard(it, query) {
  const tag = query.get("tag");
  const after = query.get("after_event");
  /** @type {EventPage | Refusal} */
  const page = await orRefusal(get(`screst/${it.address}/events`, { tag, after, limit: ROWS }));
  const next = page instanceof Refusal ? null : page.next;
  const none =
    next === null ? "No event matches." : "None in these rounds. There may be newer ones.";
  return card(
    "Events",
    `oldest first, ${BASE_UNITS}`,
    tagTabs(it, query),
    page instanceof Refusal ? withheld("Its events", page) : eventTable(page.events, none),
    STORAGE_FAMILY.includes(it.name) &&
      note("The storage, audit and market contracts share one list of events."),
    pager(
      !!after && ["Oldest", changed(it, query, { after_event: null })],
      next !== null && ["Newer", changed(it, query, { after_event: next })],
    ),
  );
}

/** @param {string} text a name or an address */
async function find(text) {
  /** @type {Contract[]} */
  const all = await get("contracts");
  const found = all.find(({ name, address }) => text === name || text === address);
  if (found) return found;
  const names = all.map(({ name }) => name).join(", ");
  const error = `this network has no contract “${text}”; it has ${names}`;
  throw new Refusal(404, { code: "no_contract", error });
}

/** @type {Page} */
export async function contract(text, query) {
  const it = await find(text);
  const tables = it.built_in ? [] : it.tables;
  /** @type {[{ balance: Coin }, HTMLElement, HTMLElement[]]} */
  const [{ balance }, events, rows] = await Promise.all([
    get("client/get/balance", { client_id: it.address }),
    eventCard(it, query),
    Promise.all(tables.map((declared) => tableCard(it, declared, query))),
  ]);
  const title = `Contract ${it.name}`;
  return {
    title,
    body: [
      heading([title, origin(it)], prose(it.about)),
      card(
        "Account",
        more(url(`account/${it.address}`), "Its transactions"),
        facts([
          ["Address", wholeId(it.address)],
          ["Balance", `${exactTokens(balance)} tokens`],
        ]),
        STORAGE_FAMILY.includes(it.name) &&
          note("The storage contract holds the tokens of the audit and market contracts too."),
      ),
      rows,
      events,
      card("Functions", null, functionTable(it)),
      it.queries.length > 0 && card("Queries", null, queryTable(it)),
      it.events.length > 0 && card("Event kinds", null, eventKindTable(it)),
      it.settings.length > 0 && card("Settings", null, settingTable(it)),
    ],
  };
}
