// Making elements. Children that are strings become text, so that no name from a file can become markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const own = document.createElement(tag);
  Object.assign(own, properties);
  own.append(...children);
  return own;
}

/**
 * @param {string} text
 * @param {() => void} onclick
 * @param {string} [label] What it does, if its text does not say.
 */
export function button(text, onclick, label) {
  return element("button", { type: "button", onclick, ...(label && { ariaLabel: label, title: label }) }, text);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {WeakMap<Element, unknown[]>} */
const sources = new WeakMap();

/**
 * Replaces the children of `parent` only if what they are made from has changed, which keeps the focus.
 * @param {Element} parent
 * @param {unknown[]} from
 * @param {() => (Node | string)[]} make
 */
export function fill(parent, from, make) {
  const before = sources.get(parent);
  if (before?.length === from.length && from.every((own, index) => own === before[index])) return;
  sources.set(parent, from);
  parent.replaceChildren(...make());
}
