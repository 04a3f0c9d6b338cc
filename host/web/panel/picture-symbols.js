// The symbols that a picture can ask for, each drawn in a square of 100.

/**
 * An element's name, its attributes, and the states in which it is drawn, if not in all.
 * @typedef {[string, Record<string, string | number>, string[]?]} Part
 */

const SOLID = { class: "symbol-body" };
const LINE = { class: "symbol-line" };
const MARK = { class: "symbol-mark" };

/** @type {Record<string, Part[]>} */
export const SYMBOLS = {
  pump: [
    ["circle", { ...SOLID, cx: 50, cy: 50, r: 46 }],
    ["path", { ...MARK, d: "M30 22 88 50 30 78Z" }],
  ],
  valve: [
    ["path", { ...SOLID, d: "M3 24 97 76V24L3 76Z" }],
    ["path", { ...LINE, d: "M50 50V8M32 8H68" }],
    ["path", { ...LINE, d: "M50 50V86" }, ["off"]],
  ],
  breaker: [
    ["rect", { ...SOLID, x: 12, y: 12, width: 76, height: 76 }],
    ["path", { ...LINE, d: "M50 0V12M50 88V100" }],
    ["path", { ...MARK, d: "M50 20V80" }, ["on"]],
    ["path", { ...MARK, d: "M50 20V30M50 80V70L28 36" }, ["off"]],
  ],
  lamp: [
    ["circle", { ...SOLID, cx: 50, cy: 50, r: 30 }],
    ["path", { ...MARK, d: "M31 31 69 69M69 31 31 69" }],
    ["path", { ...LINE, d: "M50 2V12M50 88V98M2 50H12M88 50H98" }, ["on"]],
    ["path", { ...LINE, d: "M16 16 23 23M84 84 77 77M84 16 77 23M16 84 23 77" }, ["on"]],
  ],
  generator: [
    ["circle", { ...SOLID, cx: 50, cy: 50, r: 46 }],
    ["path", { ...MARK, d: "M62 29A17 17 0 1 0 66 43H52" }],
    ["path", { ...MARK, d: "M30 74Q40 60 50 74T70 74" }],
  ],
};

/** Drawn over any symbol whose state is neither on nor off. @type {Part} */
export const BETWEEN = ["path", { ...LINE, d: "M8 92 92 8" }, ["between"]];

export const STYLES = `
  svg.picture { display: block; width: 100%; height: 100%; pointer-events: none; }
  /* Only buttons and what has a tooltip take the pointer, so a label or an icon on a button lets a tap through. */
  :where(svg.picture :has(> title)) { pointer-events: visiblePainted; }
  text:not([role="button"], [role="button"] *, :has(> title)) { pointer-events: none; }
  .symbol-body, .symbol-line, .symbol-mark {
    fill: none; stroke: #3b4046; stroke-width: 2px; stroke-linejoin: round; vector-effect: non-scaling-stroke;
  }
  .symbol-body { fill: #f4f5f6; }
  [data-is="on"] > .symbol-body { fill: #4a5058; }
  [data-is="on"] > .symbol-mark { stroke: #fff; }
  [data-is="bad"] > .symbol-body { fill: #d9dbde; }
  [data-is="bad"] > * { stroke: #8b9097; }
  .symbol-liquid { fill: #9fb0bf; stroke: none; }
  .badge rect { fill: none; stroke-width: 2px; vector-effect: non-scaling-stroke; }
  .badge text { font-weight: bold; fill: #fff; stroke: none; text-anchor: middle; }
  .badge { pointer-events: none; }
  .badge.bad { fill: var(--bad); stroke: var(--bad); }
  .badge.bad rect { stroke-dasharray: 5 3; }
  .badge.forced { fill: var(--forced); stroke: var(--forced); }
  .badge.fault { fill: var(--p1); stroke: var(--p1); }
  [role="button"] { cursor: pointer; pointer-events: all; pointer-events: bounding-box; }
  [role="button"]:focus-visible { outline: 2px solid var(--ink); outline-offset: 3px; }
  .not-live .reading { text-decoration: line-through; }
`;
