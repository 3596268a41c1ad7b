// How the challenged byte leads down through the folders to one place in one shard.

import { h, svg } from "../dom.js";
import { bytes, count, number } from "../format.js";
import { faint, quoted } from "../parts.js";

/** @import { Child, Leaf } from "../shapes.js" */

/**
 * One folder or shard as a bar, with the part that holds the byte, and the byte.
 * @param {Child} name
 * @param {string} detail
 * @param {{ size: number, entry_start: number, entry_size: number, offset: number }} where
 */
function step(name, detail, { size, entry_start, entry_size, offset }) {
  const at = (/** @type {number} */ place) => `${(100 * place) / size}%`;
  return h(
    "li",
    {},
    h("div", {}, name, faint(detail)),
    svg(
      "svg",
      { width: "100%", height: 20, "aria-hidden": "true" },
      svg("rect", { width: "100%", y: 4, height: 12, rx: 3, class: "track" }),
      svg("rect", {
        x: at(entry_start),
        width: at(entry_size),
        y: 4,
        height: 12,
        rx: 3,
        class: "part",
      }),
      svg("line", { x1: at(offset), x2: at(offset), y2: 20, class: "needle" }),
    ),
  );
}

/** @param {Leaf} leaf */
export function descent({ folders, file, shard_size: size, offset, block }) {
  const BLOCK = 65536;
  const start = (block - 1) * BLOCK;
  const inShard = { size, offset, entry_start: start, entry_size: Math.min(BLOCK, size - start) };
  return h(
    "ol",
    { class: "descent" },
    folders.map((it) =>
      step(quoted(it.path), `${count(it.entries, "entry", "entries")}, ${bytes(it.size)}`, it),
    ),
    step(quoted(file), `block ${number(block)} of ${number(Math.ceil(size / BLOCK))}`, inShard),
  );
}
