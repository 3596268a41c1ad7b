// The reader's place in each entry of the history, for Back, Forward and a reload. The browser cannot
// restore it, since a view is drawn only after it has tried.

history.scrollRestoration = "manual";

/** The entry whose view is shown.
 * @type {string | undefined} */
let entry;

function rememberPlace() {
  const link = document.activeElement?.closest("main a")?.getAttribute("href");
  if (entry) sessionStorage.setItem(entry, JSON.stringify({ scroll: scrollY, link }));
  entry = undefined;
}

/**
 * @param {HTMLElement} main
 * @returns {boolean} whether the reader has been here before
 */
export function restorePlace(main) {
  const here = String(history.state?.entry ?? `place ${Date.now()} ${Math.random()}`);
  history.replaceState({ entry: here }, "");
  entry = here;
  const saved = sessionStorage.getItem(here);
  if (!saved) return false;
  const { scroll, link } = JSON.parse(saved);
  const left = [...main.querySelectorAll("a")].find((it) => it.getAttribute("href") === link);
  (left ?? main).focus({ preventScroll: true });
  scrollTo(0, scroll);
  return true;
}

/**
 * After another folder or page of one card, the reader goes on from the top of that card.
 * @param {Element} card
 */
export function startAt(card) {
  if (card.getBoundingClientRect().top < 0) card.scrollIntoView();
  if (card instanceof HTMLElement) card.focus({ preventScroll: true });
}

addEventListener("hashchange", rememberPlace);
addEventListener("pagehide", rememberPlace);
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) entry = history.state?.entry;
});
