// The line at the foot of the window that says what a control did.

import { byId } from "../dom.js";
import { sentence } from "../parts.js";

const outcome = byId("outcome", HTMLElement);

/** @type {(text: string, tone?: string) => void} */
export function say(text, tone = "") {
  outcome.textContent = text;
  outcome.className = tone;
}

/** @param {unknown} error */
export const explain = (error) => sentence(error instanceof Error ? error.message : String(error));
