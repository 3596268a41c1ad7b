// One challenge's story. The devnet words it, so `holdfast explain` prints the same.

import { get, inspect, orRefusal, Refusal } from "../api.js";
import { descent } from "../charts/descent.js";
import { merkle } from "../charts/merkle.js";
import { h } from "../dom.js";
import { bytes, clock, count, duration, exactTokens, number, short } from "../format.js";
import { accountLink, idLink, roundLink } from "../links.js";
import {
  badge,
  card,
  code,
  empty,
  facts,
  faint,
  heading,
  note,
  pair,
  quoted,
  table,
  toneOf,
  wholeId,
  withheld,
} from "../parts.js";

/** @import { Page, Story } from "../shapes.js" */

/** @param {Story} story */
const verdict = ({ state, headline, why, evidence }) =>
  h(
    "section",
    { class: `verdict ${toneOf(state)}`, "aria-label": "Verdict" },
    h("h2", {}, headline),
    why.map((line) => h("p", {}, quoted(line))),
    evidence?.faults.map((line) =>
      h("p", {}, h("span", { class: "badge fault" }, "fault"), " ", line),
    ),
  );

/** @param {Story | Refusal} story */
function whereabouts(story) {
  if (story instanceof Refusal) return withheld("The file and the Merkle path", story);
  const { leaf, file, note: caveat = "" } = story.evidence ?? {};
  if (!leaf) return [file && facts([["File", quoted(file)]]), empty(quoted(caveat))];
  const extent = faint(` (${count(leaf.bytes, "byte")}: up to 64 from each block)`);
  return [
    descent(leaf),
    facts([
      ["File", [quoted(leaf.file), faint(` (${bytes(leaf.file_size)})`)]],
      ["Byte", `${number(leaf.offset)} of this blobber's ${bytes(leaf.shard_size)} shard`],
      ["Leaf", [`${number(leaf.index)} of 1,024`, extent]],
    ]),
  ];
}

/** @param {Story} story */
const path = ({ evidence }) =>
  evidence?.leaf &&
  card("The Merkle path", "hashes only", merkle(evidence.leaf), note(evidence.note));

/** @param {Story} story */
const tickets = (story) =>
  table(story.tickets, (it) => it.validator.id, [
    ["Validator", (it) => accountLink(it.validator.id)],
    ["Ticket", (it) => badge(it.stance)],
    ["Code", (it) => it.code && h("code", {}, quoted(it.code)), "minor"],
    ["Reason", (it) => quoted(it.reason), "text"],
  ]);

/** @param {Story} story */
const timings = ({ timeline }) =>
  table(timeline, (it) => it.what, [
    ["After", (it) => duration(it.time - (timeline[0]?.time ?? 0))],
    [
      "Step",
      (it) => [it.what, it.transaction && [faint(" in "), idLink("transaction", it.transaction)]],
      "text",
    ],
    ["Time", (it) => clock(it.time), "minor faint"],
    ["Round", (it) => it.round !== null && roundLink(it.round), "number"],
  ]);

/** @param {Story} story */
const money = (story) => [
  story.money.length > 0 &&
    table(story.money, (it) => it.from + it.to, [
      ["Transfer", (it) => [`${it.from} → ${it.to}`, h("div", { class: "faint" }, it.why)], "text"],
      ["Tokens", (it) => exactTokens(it.amount), "number"],
    ]),
  note(story.money_note),
];

/** @type {Page} */
export async function challenge(id) {
  /** @type {Story | Refusal} */
  const whole = await orRefusal(inspect("explain", { challenge: id }));
  /** @type {Story} */
  const story = whole instanceof Refusal ? await get("explain", { challenge: id }) : whole;
  const title = `Challenge ${short(story.id)}`;
  return {
    title,
    body: [
      heading([title, badge(story.state)], wholeId(story.id), [
        ["Round ", roundLink(story.round), " · ", accountLink(story.blobber.id)],
        [` · slot ${story.slot} of allocation `, idLink("allocation", story.allocation)],
      ]),
      verdict(story),
      card(
        "How it was drawn",
        null,
        h(
          "ol",
          { class: "steps" },
          story.draw.map((line) => h("li", {}, line)),
        ),
      ),
      h(
        "div",
        { class: story.evidence?.leaf ? "proof" : "stack" },
        card(
          "The file and the leaf",
          story.evidence?.leaf && "the line marks the byte",
          whereabouts(whole),
        ),
        path(story),
        card("Tickets", "the verdict is signed, the reason is not", tickets(story)),
      ),
      pair(card("Timings", "in chain time", timings(story)), card("Money", null, money(story))),
      h("p", { class: "faint" }, "In a terminal: ", code(`holdfast explain ${short(story.id)}`)),
    ],
  };
}
