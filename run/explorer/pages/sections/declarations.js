// Tables of what a contract declares: functions, queries, kinds of event, and settings.

import { h } from "../dom.js";
import { count, visible } from "../format.js";
import { badge, code, faint, prose, quoted, table } from "../parts.js";
import { fieldsOf, typeOf } from "../schema.js";

/** @import { Child, Contract, Schema } from "../shapes.js" */

/** A schema with more fields than this starts folded. */
const MOST_UNFOLDED = 6;

/** @type {(label: string, schema: Schema) => Child} */
function outline(label, schema) {
  const fields = fieldsOf(schema);
  if (fields.length === 0) {
    const isNothing = ["null", "object"].includes(typeOf(schema));
    return h(
      "p",
      { class: "faint" },
      `${label} `,
      isNothing ? "no fields" : quoted(typeOf(schema)),
    );
  }
  const lines = fields.map(({ name, type, about, isOptional }) =>
    h(
      "li",
      {},
      code(visible(name)),
      faint([" ", quoted(type), isOptional && ", optional", about && [" · ", prose(about)]]),
    ),
  );
  return h(
    "details",
    { open: fields.length <= MOST_UNFOLDED },
    h("summary", {}, `${label} ${count(fields.length, "field")}`),
    h("ul", { class: "fields" }, lines),
  );
}

/** @param {string} about */
const help = (about) => h("p", {}, prose(about));

/** @param {Contract} contract */
export const functionTable = ({ functions }) =>
  table(
    functions,
    (it) => it.name,
    [
      ["Function", (it) => it.name, "name"],
      ["About", (it) => [help(it.about), outline("Takes", it.input)], "text"],
      ["Cost", (it) => (it.free ? badge("free", "good") : badge("fee")), "number"],
    ],
    "It has no functions.",
  );

/** @param {Contract} contract */
export const queryTable = ({ queries }) =>
  table(queries, (it) => it.name, [
    ["Query", (it) => it.name, "name"],
    [
      "About",
      (it) => [help(it.about), outline("Takes", it.input), outline("Returns", it.output)],
      "text",
    ],
  ]);

/** @param {Contract} contract */
export const eventKindTable = ({ events }) =>
  table(events, (it) => it.tag, [
    ["Event", (it) => it.tag, "name"],
    ["About", (it) => [help(it.about), outline("Holds", it.data)], "text"],
  ]);

/** @param {Contract} contract */
export const settingTable = ({ settings }) =>
  table(settings, (it) => it.key, [
    ["Setting", (it) => it.key, "name"],
    [
      "Value",
      (it) => [quoted(it.value), it.about && h("p", { class: "faint" }, prose(it.about))],
      "text",
    ],
  ]);
