// One folder of an allocation.

import { inspect, orRefusal, Refusal } from "../api.js";
import { h } from "../dom.js";
import { bytes, date, short } from "../format.js";
import { url } from "../links.js";
import { nameOf } from "../names.js";
import { badge, card, code, empty, pager, quoted, table, withheld } from "../parts.js";

/** @import { Entry, Folder, Summary } from "../shapes.js" */

/** The `limit` of `/dev/files`. */
const PAGE = 100;

/** @type {Record<string, string>} */
const UNLISTED = {
  closed: "The allocation has closed, so nobody serves its files.",
  awaiting_upload: "It awaits its first upload, which puts its slots on offer.",
};

/** @param {Entry} file */
function condition({ shards, lost }) {
  if (shards.length === 0) return null;
  const gone = shards.filter((it) => !it.intact).map((it) => it.blobber);
  const title = gone.length > 0 && `Damaged or missing on ${gone.join(", ")}`;
  const intact = h("span", { title }, `${shards.length - gone.length} of ${shards.length}`);
  return [intact, gone.length > 0 && [" ", lost ? badge("lost") : badge("damaged", "warn")]];
}

/**
 * A challenge goes to a holder that would fail it, if there is one. A loss takes one more shard.
 * @param {Summary} allocation
 * @param {Entry} file
 */
function controls({ id, slots }, { path, shards }) {
  const holders = slots.map((slot) => slot.holder && nameOf(slot.holder));
  const held = shards.filter((it) => holders.includes(it.blobber));
  /** @type {(action: string, text: string, node?: string) => HTMLElement | false} */
  const button = (action, text, node) =>
    !!node &&
    h(
      "button",
      {
        type: "button",
        title: `${text} this file on ${node}`,
        "aria-label": `${text} this file: ${path}`,
        "data-action": action,
        "data-node": node,
        "data-allocation": id,
        "data-path": path,
      },
      text,
    );
  return [
    button("challenge", "Challenge", (held.find((it) => !it.intact) ?? held[0])?.blobber),
    button("lose", "Lose", held.find((it) => it.intact)?.blobber),
  ];
}

/**
 * @param {Summary} summary
 * @param {URLSearchParams} query
 */
export async function files(summary, query) {
  const { id: allocation, health } = summary;
  if (UNLISTED[health]) return card("Files", null, empty(UNLISTED[health]));
  const path = query.get("path") ?? "/";
  const offset = Number(query.get("offset")) || 0;
  /** @type {(path: string, offset?: number) => string} */
  const at = (path, offset) => url(`allocation/${allocation}`, { path, offset: offset || null });
  const names = path.split("/").filter(Boolean);
  const trail =
    names.length > 0 &&
    h(
      "nav",
      { class: "trail", "aria-label": "Folder" },
      h("a", { href: at("/") }, "All files"),
      names.map((name, depth) => [
        " / ",
        h("a", { href: at(`/${names.slice(0, depth + 1).join("/")}`) }, quoted(name)),
      ]),
    );

  /** @type {Folder | Refusal} */
  const folder = await orRefusal(inspect("files", { allocation, path, offset }));
  if (folder instanceof Refusal) return card("Files", null, trail, withheld("File names", folder));
  const listing = table(
    folder.entries,
    (it) => it.path,
    [
      [
        "Name",
        (it) =>
          it.type === "d" ? h("a", { href: at(it.path) }, quoted(it.name), "/") : quoted(it.name),
        "text",
      ],
      ["Changed", (it) => date(it.updated_at), "minor faint"],
      ["Each shard", (it) => bytes(it.shard_size), "number minor"],
      ["Size", (it) => bytes(it.size), "number"],
      ["Intact shards", condition, "number"],
      ["Controls", (it) => controls(summary, it), "number minor"],
    ],
    names.length
      ? "This folder is empty."
      : ["No files yet. ", code(`holdfast upload ${short(allocation)} FILE`), " adds one."],
  );
  const pages = pager(
    offset > 0 && ["Previous", at(path, Math.max(0, offset - PAGE))],
    folder.next !== null && ["Next", at(path, folder.next)],
  );
  return card("Files", `as ${folder.holder} lists them`, trail, listing, pages);
}
