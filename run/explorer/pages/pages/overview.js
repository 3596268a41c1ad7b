// The network at a glance.

import { isCluster, screst } from "../api.js";
import { outcomes, readOutcomes } from "../charts/outcomes.js";
import { h } from "../dom.js";
import { knownFaults } from "../faults.js";
import { bytes, date, number, sum, tokens } from "../format.js";
import { url } from "../links.js";
import { card, code, more, pair, tiles } from "../parts.js";
import { briefBlockTable } from "../sections/blocks.js";
import { missTable, passedTile } from "../sections/challenges.js";
import { blobberTable, validatorTable } from "../sections/providers.js";

/** @import { Blobber, BlockSummary, Bucket, Challenges, Counts, Page, Provider } from "../shapes.js" */

const ROWS = 5;
const PROVIDERS = 50;
const PROVIDER_ROWS = 12;

const firstSteps = () => [
  "No challenges yet. They begin once a blobber holds data:",
  h("br"),
  code("holdfast allocation new"),
  " and then ",
  code("holdfast upload ALLOCATION FILE"),
];

/**
 * @param {BlockSummary | undefined} head
 * @param {Counts} counts
 * @param {Blobber[]} blobbers
 */
function figures(head, counts, blobbers) {
  const healthy = blobbers.filter((it) => it.is_healthy).length;
  const among = blobbers.length === PROVIDERS ? `, among the first ${PROVIDERS}` : "";
  const stored = bytes(blobbers.reduce((all, it) => all + it.saved_data, 0));
  const total = (/** @type {"total_rewards" | "total_penalty"} */ field) =>
    tokens(sum(blobbers.map((it) => it[field])));
  return tiles([
    ["Round", number(head?.round ?? 0), head && date(head.creation_date)],
    passedTile(counts),
    ["Healthy blobbers", `${healthy} of ${blobbers.length}`, `${stored} stored${among}`],
    ["Blobbers earned", total("total_rewards"), `${total("total_penalty")} tokens slashed${among}`],
  ]);
}

/** @type {Page} */
export async function overview() {
  /** @type {[BlockSummary[], Counts, Bucket[], { Nodes: Blobber[] }, Provider[]]} */
  const [blocks, counts, buckets, { Nodes: blobbers }, validators] = await Promise.all([
    screst("recent-blocks", { limit: ROWS }),
    screst("count-challenges"),
    readOutcomes({}),
    screst("getblobbers", { limit: PROVIDERS }),
    screst("validators", { limit: PROVIDERS }),
  ]);
  /** @type {Challenges | null} */
  const misses = counts.missed
    ? await screst("recent-challenges", { state: "missed", limit: ROWS })
    : null;
  const faults = await knownFaults();
  const rest = (/** @type {Provider[]} */ all) =>
    all.length > PROVIDER_ROWS ? more(url("providers"), "All providers") : "amounts in tokens";
  return {
    title: "Overview",
    body: [
      h("h1", { class: "unseen" }, "Overview"),
      figures(blocks[0], counts, blobbers),
      card(
        "Challenge outcomes",
        more(url("challenges"), "All challenges"),
        outcomes(buckets, {}, counts.total ? "No challenge was drawn lately." : firstSteps()),
      ),
      pair(
        card(
          "Latest failures",
          misses && more(url("challenges", { state: "missed" }), "All failures"),
          missTable(
            misses?.challenges ?? [],
            misses?.next || (await isCluster)
              ? "None lately."
              : "No challenge has failed. To see one, give a blobber a fault under Controls.",
          ),
        ),
        card("Latest blocks", more(url("blocks"), "All blocks"), briefBlockTable(blocks)),
      ),
      card("Blobbers", rest(blobbers), blobberTable(blobbers.slice(0, PROVIDER_ROWS), faults)),
      card(
        "Validators",
        rest(validators),
        validatorTable(validators.slice(0, PROVIDER_ROWS), faults),
      ),
    ],
  };
}
