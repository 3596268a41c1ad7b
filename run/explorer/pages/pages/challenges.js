// Challenges, newest first, narrowed by state, allocation or blobber.

import { resolve, screst } from "../api.js";
import { h } from "../dom.js";
import { accountLink, idLink, url } from "../links.js";
import { card, heading, more, pager } from "../parts.js";
import { challengeTable } from "../sections/challenges.js";

/** @import { Challenges, Page } from "../shapes.js" */

const STATES = { All: null, Open: "open", Passed: "passed", "Failed or expired": "missed" };

/** @type {Page} */
export async function challenges(_, query) {
  const [state, to] = [query.get("state"), query.get("to")];
  const whole = (/** @type {string} */ kind) => {
    const text = query.get(`${kind}_id`);
    return text && resolve(kind, text);
  };
  const scope = { allocation_id: await whole("allocation"), blobber_id: await whole("blobber") };
  /** @type {Challenges} */
  const { challenges, next } = await screst("recent-challenges", {
    ...scope,
    state,
    to,
    limit: 25,
  });
  const tabs = Object.entries(STATES).map(([text, each]) =>
    h(
      "a",
      {
        href: url("challenges", { ...scope, state: each }),
        "aria-current": each === state && "true",
      },
      text,
    ),
  );
  const narrowed = (scope.allocation_id || scope.blobber_id) && [
    "Only those",
    scope.blobber_id && [" of ", accountLink(scope.blobber_id)],
    scope.allocation_id && [" on allocation ", idLink("allocation", scope.allocation_id)],
    ". ",
    more(url("challenges", { state }), "Show everyone's"),
  ];
  const none =
    next === null ? "No challenge matches." : "None in these rounds. There may be older ones.";
  return {
    title: "Challenges",
    body: [
      heading(
        "Challenges",
        narrowed || "Each block may ask one blobber to prove one leaf of what it stores.",
      ),
      card(
        to ? `Up to round ${Number(to)}` : "Newest first",
        h("nav", { class: "tabs", "aria-label": "State" }, tabs),
        challengeTable(challenges, none),
      ),
      pager(
        !!to && ["Newest", url("challenges", { ...scope, state })],
        next !== null && ["Older", url("challenges", { ...scope, state, to: next })],
      ),
    ],
  };
}
