// Draws a process picture, and keeps it up to date. The station has already taken out all that could run or load.

import { boundsOf, drawMarks } from "./picture-marks.js";
import { BETWEEN, STYLES, SYMBOLS } from "./picture-symbols.js";

/** @import { Mark } from "./picture-marks.js" */

/**
 * @typedef {{ name: string, attributes: Record<string, string>, children: (Drawn | string)[], bound?: number }} Drawn
 * @typedef {{ tag: string, is: string, value: number }} Term
 * @typedef {{ tag: string, min: number, max: number }} Level
 * @typedef {{
 *   text: string | null, decimals: number | null, state: string | null, fills: string[], level: Level | null,
 *   show: Term | null, button: Term | null, setpoint: string | null, symbol: string | null, fault: Term | null,
 * }} Binding
 * @typedef {{ root: Drawn, bindings: Binding[] }} Picture
 * @typedef {{ tag: string, value: number | boolean, good: boolean, quality: string[], unit: string }} Reading
 */

/**
 * @template {Reading} R
 * @typedef {{
 *   translate(text: string): string, format(reading: R, decimals: number | null): string, mayWrite: boolean,
 *   write(tag: string, value: number): unknown, edit(tag: string): unknown,
 * }} Panel
 */

const PLAIN_FILLS = ["#f4f5f6", "#4a5058"];
const SHAPES = "path, rect, circle, ellipse, polygon, polyline, use";

/**
 * @param {string} name
 * @param {Record<string, string | number>} attributes
 */
function create(name, attributes) {
  const element = /** @type {SVGGraphicsElement} */ (document.createElementNS("http://www.w3.org/2000/svg", name));
  for (const [key, value] of Object.entries(attributes)) {
    // The page's policy forbids the attribute, but not this way to set it.
    if (key === "style") element.style.cssText = String(value);
    else element.setAttribute(key, String(value));
  }
  return element;
}

/** @param {string} text */
function sheet(text) {
  const styles = new CSSStyleSheet();
  styles.replaceSync(text);
  return styles;
}

/**
 * @param {Term} term
 * @param {Reading | undefined} reading
 * @returns {boolean | undefined} Nothing, if that cannot be told.
 */
function holds({ is, value }, reading) {
  if (is === "good" || is === "bad") return (is === "good") === Boolean(reading?.good);
  if (!reading?.good) return undefined;
  const now = Number(reading.value);
  const results = { "=": now === value, "!=": now !== value, "<": now < value, "<=": now <= value, ">": now > value };
  return is === ">=" ? now >= value : results[/** @type {keyof typeof results} */ (is)];
}

/** @param {Binding} binding */
function tagsOf({ text, state, level, show, fault }) {
  return [text, state, level?.tag, show?.tag, fault?.tag].filter((tag) => typeof tag === "string");
}

/** A breaker with an int takes it as a double point: in transit, off, on, faulty. */
function stateOf(/** @type {Binding} */ binding, /** @type {Reading | undefined} */ reading) {
  if (!reading?.good) return binding.state ? "bad" : "plain";
  if (binding.symbol === "breaker" && typeof reading.value === "number") {
    return ["between", "off", "on"][reading.value] ?? "between";
  }
  return reading.value ? "on" : "off";
}

/**
 * Puts a symbol where its placeholder is drawn.
 * @param {SVGGraphicsElement} placeholder
 * @param {string} name
 */
function placeSymbol(placeholder, name) {
  const { x, y, width, height } = placeholder.getBBox();
  const outer = create("g", { transform: placeholder.getAttribute("transform") ?? "" });
  const size = Math.min(width, height);
  const fit = `translate(${x + (width - size) / 2} ${y + (height - size) / 2}) scale(${size / 100})`;
  const body = create("g", name === "tank" ? {} : { transform: fit });
  const shape = { x, y, width, height, rx: size / 10 };
  /** @type {import("./picture-symbols.js").Part[]} */
  const tank = ["symbol-body", "symbol-liquid", "symbol-line"].map((part) => ["rect", { ...shape, class: part }]);
  const parts = (name === "tank" ? tank : [...(SYMBOLS[name] ?? []), BETWEEN]).map(([part, attributes, states]) => ({
    element: body.appendChild(create(part, attributes)),
    states,
  }));
  outer.append(body, ...placeholder.querySelectorAll(":scope > title"));
  placeholder.replaceWith(outer);
  const liquid = name === "tank" ? parts[1]?.element : undefined;
  if (liquid) liquid.style.clipPath = "inset(100% 0 0 0) fill-box";
  /** @param {string} state */
  const draw = (state) => {
    body.dataset["is"] = state;
    for (const { element, states } of parts) element.style.display = !states || states.includes(state) ? "" : "none";
  };
  return { element: outer, liquid, draw };
}

/**
 * What a state colours. An editor gives each shape in a group a fill of its own, so the group's would not show.
 * @param {SVGGraphicsElement} element
 * @param {Element[]} independent Those that a binding of their own colours.
 */
function surfacesOf(element, independent) {
  const shapes = /** @type {SVGGraphicsElement[]} */ ([...element.querySelectorAll(SHAPES)]);
  if (shapes.length === 0) return [element];
  const inner = independent.filter((other) => other !== element && element.contains(other));
  const own = shapes.filter((shape) => !inner.some((other) => other.contains(shape)));
  const filled = own.filter((shape) => getComputedStyle(shape).fill !== "none");
  return filled.length > 0 ? filled : own;
}

/**
 * Where a text's value goes. An editor keeps the position and the font on a span inside it, and may have split the
 * placeholder over several.
 * @param {SVGGraphicsElement} text
 */
function labelOf(text) {
  const label = text.querySelector("tspan:not(:has(tspan))") ?? text;
  for (const part of [text, ...text.querySelectorAll("tspan, textPath")]) {
    for (const node of [...part.childNodes]) if (node instanceof Text) node.remove();
  }
  label.classList.add("reading");
  return label.appendChild(new Text());
}

/**
 * @template {Reading} R
 * @param {SVGGraphicsElement} element
 * @param {Binding} binding
 * @param {Panel<R>} panel
 * @param {() => boolean} isLive
 */
function makePressable(element, { button, setpoint }, panel, isLive) {
  if (!panel.mayWrite || !(button || setpoint)) return;
  const press = () => isLive() && (button ? panel.write(button.tag, button.value) : panel.edit(setpoint ?? ""));
  element.setAttribute("role", "button");
  element.setAttribute("tabindex", "0");
  if (setpoint || !element.textContent.trim()) element.setAttribute("aria-label", button?.tag ?? setpoint ?? "");
  element.addEventListener("click", (event) => {
    event.stopPropagation();
    press();
  });
  element.addEventListener("keydown", (event) => {
    if (event.target !== element || (event.key !== "Enter" && event.key !== " ")) return;
    event.preventDefault();
    press();
  });
}

/**
 * Returns what redraws the element, and tells which marks it needs.
 * @template {Reading} R
 * @param {{ element: SVGGraphicsElement, liquid?: SVGGraphicsElement, draw?: (state: string) => void }} view
 * @param {SVGGraphicsElement[]} surfaces
 * @param {Binding} binding
 * @param {Panel<R>} panel
 * @param {Map<string, R>} readings
 * @returns {() => Mark[]}
 */
function painter({ element, liquid, draw }, surfaces, binding, panel, readings) {
  const label = binding.text ? labelOf(element) : null;
  return () => {
    const { text, decimals, state, fills, level, show, fault } = binding;
    if (text && label) {
      const reading = readings.get(text);
      label.textContent = reading?.good ? panel.format(reading, decimals) : "???";
    }
    const current = readings.get(state ?? "");
    // A tank whose level is unknown must not look empty.
    draw?.(level && !readings.get(level.tag)?.good ? "bad" : stateOf(binding, current));
    if (state && !draw) {
      const shade = fills.length > 0 ? fills[Number(current?.value)] : PLAIN_FILLS[current?.value ? 1 : 0];
      for (const { style } of surfaces) style.fill = current?.good ? (shade ?? "none") : "none";
    }
    if (level) {
      const reading = readings.get(level.tag);
      const part = reading?.good ? (Number(reading.value) - level.min) / (level.max - level.min) : 0;
      (liquid ?? element).style.clipPath = `inset(${100 - 100 * Math.min(1, Math.max(0, part))}% 0 0 0) fill-box`;
    }
    const isHidden = show !== null && holds(show, readings.get(show.tag)) === false;
    if (show) element.style.display = isHidden ? "none" : "inline";
    if (isHidden) return [];
    const shown = [text, state, level?.tag].flatMap((tag) => (tag ? [readings.get(tag)] : []));
    const isUnknown = [show, fault].some((term) => term && holds(term, readings.get(term.tag)) === undefined);
    const applies = {
      fault: fault && holds(fault, readings.get(fault.tag)),
      bad: isUnknown || shown.some((reading) => !reading?.good),
      forced: tagsOf(binding).some((tag) => readings.get(tag)?.quality.includes("forced")),
    };
    return /** @type {const} */ (["fault", "bad", "forced"]).filter((mark) => applies[mark]);
  };
}

/**
 * Draws a picture into `host`, which must be in the document.
 * @template {Reading} R
 * @param {HTMLElement} host
 * @param {Picture} picture
 * @param {Panel<R>} panel
 */
export function mountPicture(host, picture, panel) {
  /** @type {CSSStyleSheet[]} */
  const sheets = [];
  /** @type {[SVGGraphicsElement, Binding][]} */
  const bound = [];
  /** @returns {(Element | string)[]} */
  const build = (/** @type {Drawn | string} */ node) => {
    if (typeof node === "string") return [node.replace(/\S(.*\S)?/s, (words) => panel.translate(words))];
    if (node.name === "style") {
      sheets.push(sheet(node.children.join("")));
      return [];
    }
    const [element, binding] = [create(node.name, node.attributes), picture.bindings[node.bound ?? -1]];
    element.append(...node.children.flatMap(build));
    if (binding) bound.push([element, binding]);
    return [element];
  };
  const svg = /** @type {SVGSVGElement} */ (build(picture.root)[0]);
  svg.classList.add("picture");

  // The picture's styles reach only its shadow tree, and the frame keeps even that from covering the alarm banner.
  const [frame, inner] = [document.createElement("div"), document.createElement("div")];
  frame.style.cssText = "contain: paint; width: 100%; height: 100%";
  inner.style.cssText = "width: 100%; height: 100%";
  const shadow = inner.attachShadow({ mode: "open" });
  shadow.adoptedStyleSheets = [...sheets, sheet(STYLES)];
  shadow.append(svg);
  frame.append(inner);
  host.replaceChildren(frame);

  /** @type {Map<string, R>} */
  const readings = new Map();
  const [badges, size] = [svg.appendChild(create("g", {})), svg.viewBox.baseVal.width / 90];
  let isLive = true;
  const independent = bound.filter(([, { state, symbol, level }]) => state ?? symbol ?? level).map(([it]) => it);
  const surfaces = bound.map(([element, { state, symbol }]) =>
    state && !symbol ? surfacesOf(element, independent) : [],
  );
  const views = bound.map(([placeholder, binding], index) => {
    const view = binding.symbol ? placeSymbol(placeholder, binding.symbol) : { element: placeholder };
    makePressable(view.element, binding, panel, () => isLive);
    return {
      element: view.element,
      tags: tagsOf(binding),
      paint: painter(view, surfaces[index] ?? [], binding, panel, readings),
      marks: /** @type {Mark[]} */ ([]),
      drawn: /** @type {Element | undefined} */ (undefined),
    };
  });
  /** @param {(typeof views)[number]} view All that its marks depend on, apart from other elements. */
  const look = ({ marks, element }) => (marks.length > 0 ? `${marks.join()} ${element.textContent}` : "");
  /** @param {(tag: string) => boolean} hasChanged */
  const redraw = (hasChanged) => {
    /** @type {Set<(typeof views)[number]>} */
    const due = new Set();
    for (const view of views.filter(({ tags }) => tags.length === 0 || tags.some(hasChanged))) {
      const [before, display] = [look(view), view.element.style.display];
      view.marks = view.paint();
      if (look(view) !== before) due.add(view);
      if (view.element.style.display === display) continue;
      // A group that is shown or hidden takes the marks of its members along.
      for (const other of views) if (other.marks.length > 0 && view.element.contains(other.element)) due.add(other);
    }
    // All are measured before any is drawn, so that it takes one layout at most.
    const places = new Map([...due].map((view) => [view, view.marks.length > 0 && boundsOf(view.element, badges)]));
    for (const [view, bounds] of places) {
      view.drawn?.remove();
      view.drawn = bounds ? badges.appendChild(drawMarks(view.marks, bounds, size)) : undefined;
    }
  };
  redraw(() => true);

  return {
    tags: [...new Set(views.flatMap((view) => view.tags))],
    /** @param {R[]} changes */
    update(changes) {
      for (const reading of changes) readings.set(reading.tag, reading);
      const changed = new Set(changes.map((reading) => reading.tag));
      if (changed.size > 0) redraw((tag) => changed.has(tag));
    },
    /** @param {boolean} live */
    setLive(live) {
      isLive = live;
      svg.classList.toggle("not-live", !live);
    },
  };
}
