// The marks on a picture's elements. Each is a frame with a sign, since colour alone must never carry the news.

import { svg } from "./dom.js";

const SIGNS = { bad: "?", fault: "!", forced: "F" };

/**
 * @typedef {keyof typeof SIGNS} Mark
 * @typedef {{ left: number, top: number, right: number, bottom: number }} Bounds
 */

/**
 * Where an element is on the layer of marks. Nothing, if it is not drawn.
 * @type {(element: SVGGraphicsElement, layer: SVGGraphicsElement) => Bounds | undefined}
 */
export function boundsOf(element, layer) {
  const [own, base] = [element.getScreenCTM(), layer.getScreenCTM()];
  if (!own || !base || element.getClientRects().length === 0) return undefined;
  const [box, toLayer] = [element.getBBox(), base.inverse().multiply(own)];
  const corners = [box.x, box.x + box.width].flatMap((x) =>
    [box.y, box.y + box.height].map((y) => new DOMPoint(x, y).matrixTransform(toLayer)),
  );
  const [xs, ys] = [corners.map((corner) => corner.x), corners.map((corner) => corner.y)];
  return { left: Math.min(...xs), top: Math.min(...ys), right: Math.max(...xs), bottom: Math.max(...ys) };
}

/**
 * The frames lie one around the other, and the signs side by side, so that none hides another.
 * @param {Mark[]} marks
 * @param {Bounds} bounds
 * @param {number} size A sign's radius, in the picture's own units.
 */
export function drawMarks(marks, { left, top, right, bottom }, size) {
  const frames = marks.map((mark, index) => {
    const gap = (size * (index + 1)) / 2;
    const frame = { x: left - gap, y: top - gap, width: right - left + 2 * gap, height: bottom - top + 2 * gap };
    return svg("g", { class: `badge ${mark}` }, svg("rect", frame));
  });
  const signs = marks.map((mark, index) => {
    const [x, y] = [right + size / 2 - 2.2 * size * index, top - size / 2];
    const sign = svg("text", { x, y: y + size / 2 }, SIGNS[mark]);
    sign.style.fontSize = `${size * 1.4}px`;
    return svg("g", { class: `badge ${mark}` }, svg("circle", { cx: x, cy: y, r: size }), sign);
  });
  return svg("g", {}, frames, signs);
}
