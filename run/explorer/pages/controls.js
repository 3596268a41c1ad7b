// The panel that steers the devnet: mine, warp, snapshot, revert, and faults.

import { inspect, keepToken, Refusal, steer } from "./api.js";
import { byId, h } from "./dom.js";
import { lasting } from "./faults.js";
import { count, date, number, secondsIn, words } from "./format.js";
import { learnNames, nodes } from "./names.js";
import { sentence } from "./parts.js";
import { patch } from "./patch.js";

/** @import { Controls, Status } from "./shapes.js" */

const panel = byId("controls", HTMLElement);
const toggle = byId("toggle", HTMLButtonElement);
const unlock = byId("unlock", HTMLFormElement);
const levers = byId("levers", HTMLElement);
const outcome = byId("outcome", HTMLElement);
const node = byId("node", HTMLSelectElement);
const kind = byId("kind", HTMLSelectElement);
const taken = byId("arguments", HTMLElement);
const faults = byId("faults", HTMLElement);
const snapshot = byId("snapshot-id", HTMLInputElement);

/** @type {Controls | undefined} */
let known;

/** @type {Record<string, Record<string, string | number>>} */
const INPUTS = {
  fraction: { type: "number", min: 0, max: 1, step: "any", value: 0.5 },
  ms: { type: "number", min: 0, value: 2000 },
};

/** @type {(text: string, tone?: string) => void} */
function say(text, tone = "") {
  outcome.textContent = text;
  outcome.className = tone;
}

/** @param {unknown} error */
const complain = (error) =>
  say(sentence(error instanceof Error ? error.message : String(error)), "bad");

/** @type {(value: string, text?: string) => HTMLElement} */
const option = (value, text = words(value)) => h("option", { value, "data-key": value }, text);

/** @param {string} field */
function argument(field) {
  const input =
    field === "strategy"
      ? h(
          "select",
          { name: field },
          known?.strategies.map((name) => option(name)),
        )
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
function offerFaults() {
  const chosen = [...nodes.values()].find(({ name }) => name === node.value);
  const kinds = known?.kinds.filter(({ on }) => !on || on === chosen?.kind) ?? [];
  offer(
    kind,
    kinds.map((it) => option(it.kind)),
  );
  patch(taken, h("span", {}, kinds.find((it) => it.kind === kind.value)?.takes.map(argument)));
}

/** @param {Controls} controls */
function present(controls) {
  if (controls.snapshots !== known?.snapshots) snapshot.value = String(controls.snapshots || "");
  known = controls;
  snapshot.max = String(controls.snapshots);
  snapshot.disabled = byId("go-back", HTMLButtonElement).disabled = controls.snapshots === 0;

  const all = [...nodes.values()];
  const blobbersFirst = [
    "blobber",
    ...new Set(all.map((it) => it.kind).filter((it) => it !== "blobber")),
  ];
  const ordered = blobbersFirst.flatMap((each) => all.filter((it) => it.kind === each));
  offer(
    node,
    ordered.map(({ name }) => option(name, name)),
  );
  offerFaults();

  const rows = controls.faults.map((it) => {
    const clearable = lasting(it);
    const damage = it.damaged === null ? [] : [`data damaged in round ${number(it.damaged)}`];
    const clear = { type: "button", "data-clears": it.node, "aria-label": `Clear ${it.node}` };
    return h(
      "li",
      { "data-key": it.node },
      h("span", {}, h("b", {}, it.node), ` ${[...clearable, ...damage].join(", ")}`),
      clearable.length > 0 && h("button", clear, "Clear"),
    );
  });
  patch(
    faults,
    h("ul", {}, rows.length ? rows : h("li", { class: "faint" }, "No node has a fault.")),
  );
}

export async function refreshControls() {
  if (panel.hidden) return;
  try {
    await learnNames();
    present(await inspect("controls"));
    [unlock.hidden, levers.hidden] = [true, false];
  } catch (error) {
    const wantsToken = error instanceof Refusal && error.wantsToken;
    [unlock.hidden, levers.hidden] = [!wantsToken, true];
    if (!wantsToken) complain(error);
  }
}

const focusFirst = () => byId(unlock.hidden ? "blocks" : "token", HTMLInputElement).focus();

/** @param {boolean} isOpen */
async function setOpen(isOpen) {
  panel.hidden = !isOpen;
  toggle.ariaExpanded = String(isOpen);
  say("");
  if (!isOpen) return toggle.focus();
  await refreshControls();
  focusFirst();
}

/** @param {Status} status */
const position = (status) => `The chain is at round ${number(status.round)}, ${date(status.time)}.`;

/** Each form's work, which returns what to tell the user.
 * @type {Record<string, () => Promise<string>>} */
const ACTIONS = {
  async unlock() {
    const token = byId("token", HTMLInputElement);
    keepToken(token.value.trim());
    token.value = "";
    await refreshControls();
    focusFirst();
    if (!unlock.hidden) throw new Error("that is not this devnet's token");
    return "Unlocked until this tab closes.";
  },
  async mine() {
    const blocks = byId("blocks", HTMLInputElement).valueAsNumber;
    return `Mined ${count(blocks, "block")}. ${position(await steer("POST", "mine", { blocks }))}`;
  },
  async warp() {
    const seconds = secondsIn(byId("span", HTMLInputElement).value);
    return `Warped. ${position(await steer("POST", "warp", { seconds }))}`;
  },
  async snapshot() {
    return `Took snapshot ${/** @type {{ id: number }} */ (await steer("POST", "snapshot")).id}.`;
  },
  async revert() {
    const id = snapshot.valueAsNumber;
    return `Went back to snapshot ${id}. ${position(await steer("POST", "revert", { id }))}`;
  },
  async inject() {
    const fields = [...new FormData(byId("inject", HTMLFormElement))];
    const values = fields.map(([name, text]) => [
      name,
      Number.isNaN(Number(text)) ? text : Number(text),
    ]);
    const fault = { ...Object.fromEntries(values), node: node.value, kind: kind.value };
    await steer("POST", "fault", fault);
    return `Gave ${fault.node} the fault “${words(fault.kind)}”.${known?.automine ? " Mine to see what follows." : ""}`;
  },
};

/** @param {() => void} changed */
export function startControls(changed) {
  /** @type {(source: HTMLElement, action: () => Promise<string>) => Promise<void>} */
  async function run(source, action) {
    if (source.ariaBusy) return;
    source.ariaBusy = "true";
    say("Working…");
    try {
      const done = await action();
      await refreshControls();
      say(done);
    } catch (error) {
      complain(error);
    }
    source.ariaBusy = null;
    changed();
  }

  for (const [id, action] of Object.entries(ACTIONS)) {
    const form = byId(id, HTMLFormElement);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      run(form, action);
    });
  }
  faults.addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLElement && target.dataset.clears)) return;
    const name = target.dataset.clears;
    run(target, async () => {
      await steer("DELETE", "fault", { node: name });
      node.focus();
      return `Cleared the faults of ${name}. Lost bytes stay lost.`;
    });
  });
  node.addEventListener("change", offerFaults);
  kind.addEventListener("change", offerFaults);
  toggle.addEventListener("click", () => setOpen(toggle.ariaExpanded !== "true"));
  panel.addEventListener("keydown", ({ key }) => key === "Escape" && setOpen(false));
  document.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLElement && target.dataset.opens === "controls") setOpen(true);
  });
}
