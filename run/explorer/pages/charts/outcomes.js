// Challenges over time, as stacked bars. Each bar leads to its challenges.

import { screst } from "../api.js";
import { h, svg } from "../dom.js";
import { count, number, words } from "../format.js";
import { url } from "../links.js";
import { empty, toneOf } from "../parts.js";

/** @import { Bucket, Child, Outcome, Query } from "../shapes.js" */

/** From the bottom up. Misses stand on the axis, where they are easiest to compare.
 * @type {Outcome[]} */
const STACK = ["failed", "expired", "passed", "cut_short", "open"];
/** @type {Outcome[]} */
const LEGEND = ["passed", "failed", "expired", "cut_short", "open"];
const HEIGHT = 120;
const LEAST_BARS = 30;

/** Aimed challenges count here, as they do in tiles and lists.
 * @type {(filter: Query) => Promise<Bucket[]>} */
export const readOutcomes = (filter) => screst("challenge-outcomes", { ...filter, aimed: "true" });

/** @param {Bucket} bucket */
const total = (bucket) => STACK.reduce((all, state) => all + bucket[state], 0);

/** @type {(buckets: Bucket[], state: Outcome) => number} */
const tally = (buckets, state) => buckets.reduce((all, bucket) => all + bucket[state], 0);

/** @param {Bucket[]} buckets */
const legend = (buckets) => LEGEND.filter((it) => it !== "cut_short" || tally(buckets, it) > 0);

/** @param {Bucket[]} buckets */
function describe(buckets) {
  const counts = legend(buckets).map((state) => `${tally(buckets, state)} ${words(state)}`);
  return `Rounds ${buckets[0]?.from} to ${buckets.at(-1)?.to}: ${counts.join(", ")}`;
}

/**
 * @param {Bucket[]} buckets
 * @param {Query} filter what the chart is narrowed to, for its links
 * @param {Child} whenEmpty
 */
export function outcomes(buckets, filter, whenEmpty) {
  const most = Math.max(0, ...buckets.map(total));
  const [first] = buckets;
  if (!first || most === 0) return empty(whenEmpty);
  const places = Math.max(buckets.length, LEAST_BARS);
  const [step, width] = [100 / places, first.to - first.from + 1];

  const bars = buckets.map((bucket, place) => {
    let y = HEIGHT;
    const across = { x: `${(place + 0.12) * step}%`, width: `${0.76 * step}%` };
    const parts = STACK.filter((state) => bucket[state]).map((state) => {
      const height = (HEIGHT * bucket[state]) / most;
      y -= height;
      return svg("rect", {
        ...across,
        y,
        height: Math.max(1, height - 1),
        rx: 1.5,
        class: `mark ${toneOf(state)}`,
      });
    });
    const href = url("challenges", { ...filter, to: bucket.to });
    return svg(
      "a",
      { href, tabindex: -1, "data-key": bucket.from },
      svg("title", {}, describe([bucket])),
      parts,
    );
  });
  const ticks = [0, 1, 2, 3].map((quarter) => {
    const place = Math.round((quarter * places) / 4);
    return svg(
      "text",
      { x: `${place * step}%`, y: HEIGHT + 17 },
      number(first.from + place * width),
    );
  });
  const key = legend(buckets).map((state) =>
    h(
      "li",
      { class: toneOf(state) },
      h("b", {}, number(tally(buckets, state))),
      ` ${words(state)}`,
    ),
  );
  return h(
    "figure",
    { class: "chart" },
    svg(
      "svg",
      { width: "100%", height: HEIGHT + 22, role: "img", "aria-label": describe(buckets) },
      svg("line", { x2: "100%", y1: HEIGHT, y2: HEIGHT, class: "axis" }),
      ticks,
      svg("text", { x: "100%", y: HEIGHT + 17, "text-anchor": "end" }, "round"),
      bars,
    ),
    h(
      "figcaption",
      {},
      h("ul", { class: "legend" }, key),
      h(
        "span",
        {},
        `One bar is ${count(width, "round")}; the tallest has ${count(most, "challenge")}`,
      ),
    ),
  );
}
