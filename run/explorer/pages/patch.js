// Brings what is shown up to date in place, so that a new block takes away nobody's focus,
// selection or scroll position. An element with `data-key` stays the same element as rows move.

const calm = matchMedia("(prefers-reduced-motion: reduce)");

/** @param {Node} node */
const keyOf = (node) => (node instanceof Element ? node.getAttribute("data-key") : null);

/**
 * @param {Node} shown
 * @param {Node} wanted
 */
function update(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  // What the reader has folded or unfolded stays so.
  if (shown instanceof HTMLDetailsElement) wanted.toggleAttribute("open", shown.open);
  for (const name of shown.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  patch(shown, wanted);
}

/**
 * Gives `shown` the children of `wanted`, which is used up.
 * @param {Element} shown
 * @param {Element} wanted
 */
export function patch(shown, wanted) {
  const children = [...wanted.childNodes];
  const keys = new Set(children.map(keyOf));
  for (const old of [...shown.childNodes]) {
    if (!keys.has(keyOf(old))) old.remove();
  }
  for (const [place, child] of children.entries()) {
    const old = shown.childNodes[place];
    if (old?.nodeName === child.nodeName && keyOf(old) === keyOf(child)) {
      update(old, child);
      continue;
    }
    shown.insertBefore(child, old ?? null);
    if (child instanceof HTMLTableRowElement && !calm.matches) {
      child.animate({ opacity: [0.2, 1] }, 400);
    }
  }
  while (shown.childNodes.length > children.length) shown.lastChild?.remove();
}
