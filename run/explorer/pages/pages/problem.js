// What is shown in place of a page that cannot be.

import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { url, urlOf } from "../links.js";
import { card, heading, quoted, sentence, table, wholeId } from "../parts.js";

/** @import { View } from "../shapes.js" */

const SEARCHABLE =
  "You can search for any id or its first digits, a node's name such as blobber01, or a round.";

/**
 * @param {unknown} error
 * @returns {[title: string, advice: string]}
 */
function diagnose(error) {
  if (!(error instanceof Refusal))
    return ["The explorer has a bug", "Reloading the page may help."];
  if (error.status === 0)
    return ["No answer", "Is it still running? This page recovers when it is back."];
  if (error.code === "no_page") return ["Not found", SEARCHABLE];
  if (error.code === "no_contract")
    return ["Not found", "A contract of your own exists only in the program that adds it."];
  if (error.status === 404)
    return ["Not found", "It may not exist yet, or a revert may have undone it."];
  if (error.status === 503)
    return ["The chain cannot be read", "If a fault is the cause, clear it under Controls."];
  return error.status === 400
    ? ["That was not understood", SEARCHABLE]
    : ["The devnet refused", ""];
}

/**
 * @param {unknown} error
 * @returns {View}
 */
export function problem(error) {
  if (error instanceof Refusal && error.matches.length > 0) {
    const choices = table(error.matches, (it) => it.id, [
      ["Kind", (it) => it.name ?? it.kind],
      ["Id", (it) => h("a", { href: urlOf(it) }, wholeId(it.id)), "text"],
    ]);
    const title = "Several matches";
    return {
      title,
      body: [
        heading(title, "Choose one, or search with more digits."),
        card("The first few", null, choices),
      ],
    };
  }
  if (!(error instanceof Refusal)) reportError(error);
  const [title, advice] = diagnose(error);
  const body = h(
    "div",
    { class: "problem", role: "alert" },
    h("h1", {}, title),
    h("p", {}, quoted(sentence(error instanceof Error ? error.message : String(error)))),
    h("p", { class: "faint" }, advice),
    h("a", { class: "button", href: url("") }, "Go to the overview"),
  );
  return { title, body };
}
