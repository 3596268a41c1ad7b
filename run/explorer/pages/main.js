// Starts the explorer: shows the view that the URL names, and keeps it up to date.

import { isCluster, Refusal } from "./api.js";
import { refreshControls, startControls } from "./controls.js";
import { byId, h } from "./dom.js";
import { number } from "./format.js";
import { url } from "./links.js";
import { watch } from "./live.js";
import { doubtContracts, doubtNames, learnContracts, learnNames } from "./names.js";
import { problem } from "./pages/problem.js";
import { sentence } from "./parts.js";
import { patch } from "./patch.js";
import { restorePlace, startAt } from "./place.js";
import { route } from "./routes.js";

/** @import { View } from "./shapes.js" */

/** The least time between two refreshes, so that a fast chain is not slowed by being watched. */
const REST_MS = 250;
/** For what no event announces: a sharder that answers again, or a transaction that waits. */
const POLL_MS = 1000;

const main = byId("page", HTMLElement);
const live = byId("live", HTMLElement);
const offline = byId("offline", HTMLElement);
const stale = byId("stale", HTMLElement);
const query = byId("query", HTMLInputElement);

/** @type {string | undefined} */
let shownUrl;
let showsProblem = false;
let latest = 0;
let poll = 0;
let isRefreshing = false;
let isDue = false;

/** @type {(view: View, hash: string) => void} */
function present(view, hash) {
  document.title = `${view.title} · holdfast`;
  const body = h("div", {}, view.body);
  if (hash === shownUrl) return patch(main, body);
  // Another folder or filter of the same view keeps the rest of the page as it is.
  const isSameView =
    hash.split("?")[0] === shownUrl?.split("?")[0] && !/[?&](to|after)=/.test(hash);
  const used = document.activeElement?.closest("main .card");
  const wasInTabs = !!document.activeElement?.closest(".tabs");
  if (isSameView) patch(main, body);
  else main.replaceChildren(...body.childNodes);
  if (restorePlace(main)) return;
  if (isSameView) return used && !wasInTabs ? startAt(used) : undefined;
  if (shownUrl !== undefined) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

async function show() {
  const turn = ++latest;
  const { hash } = location;
  const { section, draw } = route(hash);
  const isNew = hash !== shownUrl;
  if (isNew) main.setAttribute("aria-busy", "true");
  const [drawn] = await Promise.allSettled([
    Promise.all([learnNames(), learnContracts()]).then(draw),
  ]);
  if (turn !== latest || hash !== location.hash) return;
  main.removeAttribute("aria-busy");
  const error = drawn.status === "rejected" ? drawn.reason : null;
  const isPassing = error instanceof Refusal && error.isPassing;
  // What was last seen is worth more than an error.
  stale.hidden = !isPassing || isNew || showsProblem;
  const view = drawn.status === "fulfilled" ? drawn.value : problem(error);
  clearTimeout(poll);
  if (isPassing || view.isPolled) poll = window.setTimeout(refresh, POLL_MS);
  if (!stale.hidden) {
    stale.textContent = `This page is out of date. ${sentence(error.message)}`;
    return;
  }
  present(view, hash);
  shownUrl = hash;
  showsProblem = error !== null;
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
}

async function refresh() {
  isDue = true;
  if (isRefreshing) return;
  isRefreshing = true;
  while (isDue) {
    isDue = false;
    await Promise.allSettled([show(), refreshControls()]);
    await new Promise((done) => setTimeout(done, REST_MS));
  }
  isRefreshing = false;
}

byId("search", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = url("search", { q: query.value.trim() });
  query.value = "";
});
byId("skip", HTMLButtonElement).addEventListener("click", () => main.focus());
addEventListener("keydown", (event) => {
  const isTyping =
    event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
  if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  query.focus();
});
addEventListener("hashchange", show);

startControls(refresh);
isCluster.then((is) => {
  byId("toggle", HTMLButtonElement).hidden = is;
});
refresh();
watch(
  (status, isFirst) => {
    live.dataset.state = "live";
    live.textContent = `Round ${number(status.round)}`;
    offline.hidden = true;
    // A call that adds a node, or a revert that takes one away, may come from elsewhere.
    doubtNames();
    if (isFirst) doubtContracts();
    refresh();
  },
  () => {
    live.dataset.state = "lost";
    live.textContent = "Not live";
    offline.textContent =
      "Live updates have stopped: the devnet is gone, or has too many watchers. Trying again…";
    offline.hidden = false;
  },
);
