// Starts the explorer: shows the view that the URL names, and keeps it up to date.

import { Refusal } from "./api.js";
import { refreshControls, startControls } from "./controls.js";
import { byId, h } from "./dom.js";
import { number } from "./format.js";
import { url } from "./links.js";
import { watch } from "./live.js";
import { doubtNames, learnContracts, learnNames } from "./names.js";
import { problem } from "./pages/problem.js";
import { patch } from "./patch.js";
import { route } from "./routes.js";

/** The least time between two refreshes, so that a fast chain is not slowed by being watched. */
const REST_MS = 250;

const main = byId("page", HTMLElement);
const live = byId("live", HTMLElement);
const offline = byId("offline", HTMLElement);
const query = byId("query", HTMLInputElement);

/** @type {string | undefined} */
let shownUrl;
let latest = 0;
let isRefreshing = false;
let isStale = false;

async function show() {
  const [turn, hash] = [++latest, location.hash];
  const { section, draw } = route(hash);
  const isNew = hash !== shownUrl;
  if (isNew) main.setAttribute("aria-busy", "true");
  const view = await Promise.all([learnNames(), learnContracts()])
    .then(draw)
    .catch((error) => {
      // What was last seen is worth more than an error, and the banner says that it is old.
      const isGone = error instanceof Refusal && error.status === 0;
      return isGone && !isNew ? null : problem(error);
    });
  if (turn !== latest) return;
  main.removeAttribute("aria-busy");
  if (!view) return;
  document.title = `${view.title} · holdfast`;
  const body = h("div", {}, view.body);
  // Another folder or filter of the same view keeps the reader's place.
  const isSameView =
    hash.split("?")[0] === shownUrl?.split("?")[0] && !/[?&](to|after)=/.test(hash);
  if (!isNew || isSameView) {
    patch(main, body);
  } else {
    main.replaceChildren(...body.childNodes);
    if (shownUrl !== undefined) main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  shownUrl = hash;
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
}

async function refresh() {
  isStale = true;
  if (isRefreshing) return;
  isRefreshing = true;
  while (isStale) {
    isStale = false;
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
refresh();
watch(
  (status, isFirst) => {
    live.dataset.state = "live";
    live.textContent = `Round ${number(status.round)}`;
    offline.hidden = true;
    if (isFirst) doubtNames();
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
