// The panel that steers the devnet, and the running of every control.

import { inspect, keepToken, Refusal } from "./api.js";
import { BUTTONS, FORMS } from "./controls/actions.js";
import { presentFaults } from "./controls/faults.js";
import { explain, say } from "./controls/outcome.js";
import { byId } from "./dom.js";
import { doubtNames, learnNames } from "./names.js";

/** @import { Action } from "./controls/actions.js" */
/** @import { Controls } from "./shapes.js" */

const panel = byId("controls", HTMLElement);
const toggle = byId("toggle", HTMLButtonElement);
const unlock = byId("unlock", HTMLFormElement);
const levers = byId("levers", HTMLElement);
const trouble = byId("trouble", HTMLElement);
const snapshot = byId("snapshot-id", HTMLInputElement);

/** A field is rewritten only when the devnet has changed, so that what the reader chose stays.
 * @type {{ snapshots?: number, mode?: string }} */
let shown = {};

/** @type {(controls: Controls, mode: string) => void} */
function present(controls, mode) {
  const { snapshots } = controls;
  if (snapshots !== shown.snapshots) snapshot.value = String(snapshots || "");
  if (mode !== shown.mode) byId("mode", HTMLSelectElement).value = mode;
  shown = { snapshots, mode };
  snapshot.max = String(snapshots);
  snapshot.disabled = byId("go-back", HTMLButtonElement).disabled = snapshots === 0;
  presentFaults(controls);
}

export async function refreshControls() {
  if (panel.hidden) return;
  try {
    await learnNames();
    /** @type {[Controls, { mode: string }]} */
    const [controls, { mode }] = await Promise.all([inspect("controls"), inspect("mining")]);
    present(controls, mode);
    unlock.hidden = trouble.hidden = true;
    levers.hidden = false;
  } catch (error) {
    const wantsToken = error instanceof Refusal && error.wantsToken;
    levers.hidden = true;
    unlock.hidden = !wantsToken;
    trouble.hidden = wantsToken;
    trouble.textContent = explain(error);
  }
}

const focusFirst = () => byId(unlock.hidden ? "blocks" : "token", HTMLInputElement).focus();

/** @param {boolean} isOpen */
async function setOpen(isOpen) {
  const hadFocus = panel.contains(document.activeElement);
  panel.hidden = !isOpen;
  toggle.ariaExpanded = String(isOpen);
  say("");
  if (hadFocus) toggle.focus();
  if (!isOpen) return;
  await refreshControls();
  focusFirst();
}

async function takeToken() {
  const token = byId("token", HTMLInputElement);
  keepToken(token.value.trim());
  token.value = "";
  await refreshControls();
  focusFirst();
  if (!unlock.hidden) throw new Error("that is not this devnet's token");
  return "Unlocked until this tab closes.";
}

/** @param {() => void} changed */
export function startControls(changed) {
  let latest = 0;

  /** Only the latest control reports, so a mine that Stop or Revert has ended says nothing.
   * @type {(source: HTMLElement, action: Action) => Promise<void>} */
  async function run(source, action) {
    if (source.ariaBusy) return;
    const turn = ++latest;
    source.ariaBusy = "true";
    say("Working…");
    try {
      const done = await action(source.dataset);
      doubtNames();
      await refreshControls();
      if (turn === latest) say(done);
    } catch (error) {
      if (turn === latest) say(explain(error), "bad");
    }
    source.ariaBusy = null;
    changed();
  }

  for (const [id, action] of Object.entries({ ...FORMS, unlock: takeToken })) {
    const form = byId(id, HTMLFormElement);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      run(form, action);
    });
  }
  toggle.addEventListener("click", () => setOpen(toggle.ariaExpanded !== "true"));
  addEventListener("keydown", ({ key }) => key === "Escape" && setOpen(false));
  addEventListener("hashchange", () => say(""));
  document.addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLElement)) return;
    if (target.dataset.opens === "controls") setOpen(true);
    const action = BUTTONS[target.dataset.action ?? ""];
    if (action) run(target, action);
  });
}
