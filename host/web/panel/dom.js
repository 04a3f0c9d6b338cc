// Builds and updates elements. A string only ever becomes a text node or an attribute's value.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: never) => unknown)>} Attributes */

/** @param {(Child | Child[])[]} children */
const present = (children) => children.flat().filter((child) => typeof child === "string" || child instanceof Node);

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Object.assign(element, { [name]: value });
    else if (value === true) element.setAttribute(name, "");
    else if (typeof value === "string" || typeof value === "number") element.setAttribute(name, String(value));
  }
  element.append(...present(children));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} name
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
export const h = (name, attributes = {}, ...children) => fill(document.createElement(name), attributes, children);

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} name
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
export const svg = (name, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

/** @type {(classes: string, ...children: (Child | Child[])[]) => HTMLElement} */
export const div = (classes, ...children) => h("div", { class: classes || null }, ...children);

/** @type {(classes: string, ...children: (Child | Child[])[]) => HTMLElement} */
export const span = (classes, ...children) => h("span", { class: classes || null }, ...children);

/** @param {Node} node */
const keyOf = (node) => (node instanceof Element ? node.getAttribute("data-key") : null);

/**
 * Gives `parent` these children, but keeps the nodes that it has, and with them focus, selection and a press that is
 * under way. An element never stands in for one with another `data-key`, so a button cannot change its meaning under
 * a finger.
 * @param {Element} parent
 * @param {(Child | Child[])[]} children
 */
export function update(parent, ...children) {
  const wanted = present(children).map((child) => (typeof child === "string" ? new Text(child) : child));
  const keys = new Set(wanted.map(keyOf));
  /** @type {Map<string | null, Node>} */
  const keyed = new Map();
  for (const old of [...parent.childNodes].filter((node) => keyOf(node) !== null)) {
    if (keys.has(keyOf(old))) keyed.set(keyOf(old), old);
    else old.remove();
  }
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const node of wanted) {
    const key = keyOf(node);
    /** @type {Node | null | undefined} */
    const old = key === null ? next : keyed.get(key);
    keyed.delete(key);
    /** @type {Node} */
    const kept = old?.nodeName === node.nodeName && keyOf(old) === key ? patch(old, node) : node;
    if (kept === next) next = kept.nextSibling;
    else parent.insertBefore(kept, next);
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** @type {(old: Node, node: Node) => Node} */
function patch(old, node) {
  if (old instanceof Element && node instanceof Element) {
    for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    if (old instanceof HTMLElement && node instanceof HTMLElement) old.onclick = node.onclick;
    update(old, [...node.childNodes]);
  } else if (old.nodeValue !== node.nodeValue) {
    old.nodeValue = node.nodeValue;
  }
  return old;
}
