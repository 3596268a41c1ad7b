// The path from a challenged leaf up to the root, beside the root that the owner signed.

import { h, svg } from "../dom.js";
import { count, short } from "../format.js";

/** @import { Leaf } from "../shapes.js" */

const DEPTH = 10;
const [WIDTH, ROW, TOP] = [340, 37, 20];
const BOX = { width: 92, height: 22 };
/** The centres of a left and a right child. */
const [LEFT, RIGHT] = [124, 272];

/** The top of the boxes at a height above the leaves. */
const yAt = (/** @type {number} */ height) => TOP + (DEPTH - height) * ROW;

/** @type {(x: number, y: number, hash: string | undefined, classes: string) => SVGElement} */
const box = (x, y, hash, classes) =>
  svg(
    "g",
    { class: `hash ${hash ? classes : `${classes} unknown`}` },
    hash && svg("title", {}, hash),
    svg("rect", { x: x - BOX.width / 2, y, ...BOX, rx: 5 }),
    svg("text", { x, y: y + 15 }, hash ? short(hash) : "?"),
  );

/** @type {(from: number, to: number, height: number, classes: string) => SVGElement} */
function edge(from, to, height, classes) {
  const [low, high] = [yAt(height), yAt(height + 1) + BOX.height];
  const middle = (low + high) / 2;
  return svg("path", {
    d: `M${from} ${low}C${from} ${middle - 3} ${to} ${middle + 3} ${to} ${high}`,
    class: `edge ${classes}`,
  });
}

/** @type {(x: number, y: number, text: string, anchor?: string) => SVGElement} */
const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);

/** @param {Leaf} leaf */
export function merkle({ climb, index, bytes, signed_root }) {
  const tone = climb?.reaches_signed_root ? "good" : "bad";
  const own = `own ${tone}`;
  const hashes = climb ? [climb.leaf_hash, ...climb.levels.map((level) => level.parent)] : [];
  const xAt = (/** @type {number} */ height) => ((index >> height) & 1 ? RIGHT : LEFT);

  const heights = Array.from({ length: DEPTH }, (_, height) => height);
  const siblings = heights.map((height) => {
    const x = LEFT + RIGHT - xAt(height);
    return [
      edge(x, xAt(height + 1), height, ""),
      box(x, yAt(height), climb?.levels[height]?.sibling, ""),
    ];
  });
  const path = heights.map((height) => [
    label(0, yAt(height) + 15, count(2 ** height, "leaf", "leaves"), "start"),
    edge(xAt(height), xAt(height + 1), height, own),
    box(xAt(height), yAt(height), hashes[height], own),
  ]);
  const verdict = climb
    ? `leads to ${climb.reaches_signed_root ? "" : "a root that is not "}the root that the owner signed`
    : "cannot be read";
  const picture = svg(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${yAt(-1) + 24}`,
      role: "img",
      "aria-label": `Leaf ${index} ${verdict}`,
    },
    siblings,
    path,
    label(LEFT, 12, "root from the leaf"),
    label(RIGHT, 12, "root the owner signed"),
    box(LEFT, TOP, hashes[DEPTH], own),
    svg(
      "text",
      { x: (LEFT + RIGHT) / 2, y: TOP + 18, class: `sign ${tone}` },
      tone === "good" ? "=" : "≠",
    ),
    box(RIGHT, TOP, signed_root, "signed"),
    edge(xAt(0), xAt(0), -1, own),
    svg(
      "g",
      { class: `data ${tone}` },
      svg("rect", { x: xAt(0) - 67, y: yAt(-1), width: 134, height: BOX.height, rx: 11 }),
      svg(
        "text",
        { x: xAt(0), y: yAt(-1) + 15 },
        `leaf ${index}: ${climb ? count(bytes, "byte") : "lost"}`,
      ),
    ),
  );
  const caption =
    "Coloured hashes are computed from the leaf, from the bottom up. Grey ones are its siblings.";
  return h("figure", { class: "merkle" }, picture, h("figcaption", {}, caption));
}
