// One folder of an allocation.

import { inspect, orRefusal, Refusal } from "../api.js";
import { h } from "../dom.js";
import { bytes, date, short } from "../format.js";
import { url } from "../links.js";
import { card, code, pager, quoted, table, withheld } from "../parts.js";

/** @import { Folder } from "../shapes.js" */

/**
 * @param {string} allocation
 * @param {URLSearchParams} query
 */
export async function files(allocation, query) {
  const [path, offset] = [query.get("path") ?? "/", query.get("offset")];
  /** @type {(path: string, offset?: number) => string} */
  const at = (path, offset) => url(`allocation/${allocation}`, { path, offset });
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
    ],
    names.length
      ? "This folder is empty."
      : ["No files yet. ", code(`holdfast upload ${short(allocation)} FILE`), " adds one."],
  );
  const pages = pager(
    !!offset && ["First", at(path)],
    folder.next !== null && ["Next", at(path, folder.next)],
  );
  return card("Files", `as ${folder.holder} lists them`, trail, listing, pages);
}
