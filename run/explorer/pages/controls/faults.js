// The form that gives a node a fault, and the list of those in force.

import { byId, h } from "../dom.js";
import { lasting } from "../faults.js";
import { number, words } from "../format.js";
import { nodes } from "../names.js";
import { patch } from "../patch.js";

/** @import { Afflicted, Controls } from "../shapes.js" */

export const node = byId("node", HTMLSelectElement);
const kind = byId("kind", HTMLSelectElement);
const taken = byId("arguments", HTMLElement);
const aim = byId("aim", HTMLButtonElement);

/** @type {Controls | undefined} */
let known;

/** @type {Record<string, Record<string, string | number>>} */
const INPUTS = {
  fraction: { type: "number", min: 0, max: 1, step: "any", value: 0.5 },
  ms: { type: "number", min: 0, value: 2000 },
  peers: { placeholder: "sharder01", spellcheck: "false" },
};

/** It is a fault of links, so the devnet does not list it among those of a node. */
const PARTITION = { kind: "partition", takes: ["peers"], on: null };

/** @type {(value: string, text?: string) => HTMLElement} */
const option = (value, text = words(value)) => h("option", { value, "data-key": value }, text);

/** @param {string} field */
function argument(field) {
  const strategies = () => known?.strategies.map((name) => option(name));
  const input =
    field === "strategy"
      ? h("select", { name: field }, strategies())
      : h("input", { name: field, required: true, ...INPUTS[field] });
  return h("label", { "data-key": field }, field === "ms" ? "Delay, ms" : words(field), input);
}

/**
 * Keeps the choice if it is still on offer, and otherwise takes the first.
 * @param {HTMLSelectElement} select
 * @param {HTMLElement[]} options
 */
function offer(select, options) {
  const chosen = select.value;
  patch(select, h("div", {}, options));
  select.selectedIndex = Math.max(
    0,
    [...select.options].findIndex(({ value }) => value === chosen),
  );
}

/** Offers the faults that the chosen node can have, and the fields that the chosen fault takes. */
function offerKinds() {
  const chosen = [...nodes.values()].find(({ name }) => name === node.value);
  const kinds = [...(known?.kinds ?? []), PARTITION].filter(({ on }) => !on || on === chosen?.kind);
  offer(
    kind,
    kinds.map((it) => option(it.kind)),
  );
  patch(taken, h("span", {}, kinds.find((it) => it.kind === kind.value)?.takes.map(argument)));
  aim.dataset.node = node.value;
  aim.disabled = chosen?.kind !== "blobber" || holdsNothing(node.value);
}

/** @param {string} name */
export const holdsNothing = (name) => known?.empty.includes(name) ?? false;

/** @param {Afflicted} it */
function row(it) {
  const clearable = lasting(it);
  const damage = it.damaged === null ? [] : [`data damaged in round ${number(it.damaged)}`];
  const clear = { type: "button", "data-action": "clear", "data-node": it.node };
  return h(
    "li",
    { "data-key": it.node },
    h("span", {}, h("b", {}, it.node), ` ${[...clearable, ...damage].join(", ")}`),
    clearable.length > 0 && h("button", { ...clear, "aria-label": `Clear ${it.node}` }, "Clear"),
  );
}

/** @param {Controls} controls */
export function presentFaults(controls) {
  known = controls;
  const all = [...nodes.values()];
  const blobbersFirst = new Set(["blobber", ...all.map((it) => it.kind)]);
  const ordered = [...blobbersFirst].flatMap((each) => all.filter((it) => it.kind === each));
  offer(
    node,
    ordered.map(({ name }) => option(name, holdsNothing(name) ? `${name} (holds nothing)` : name)),
  );
  offerKinds();
  const rows = controls.faults.map(row);
  patch(
    byId("faults", HTMLElement),
    h("ul", {}, rows.length ? rows : h("li", { class: "faint" }, "No node has a fault.")),
  );
}

/** @type {(field: string, text: string) => string | number | string[]} */
function fieldValue(field, text) {
  if (field === "peers") return text.split(/[\s,]+/).filter(Boolean);
  return Number.isNaN(Number(text)) ? text : Number(text);
}

export function chosenFault() {
  const fields = [...new FormData(byId("inject", HTMLFormElement))];
  const values = fields.map(([name, text]) => [name, fieldValue(name, String(text))]);
  return { ...Object.fromEntries(values), node: node.value, kind: kind.value };
}

node.addEventListener("change", offerKinds);
kind.addEventListener("change", offerKinds);
