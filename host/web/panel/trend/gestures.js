// Moves through a trend by touch, mouse and keys. Places and distances are fractions of the plot's width.

import { MARGIN } from "./chart.js";

/**
 * @param {HTMLElement} plot
 * @param {object} view
 * @param {(factor: number, place?: number) => void} view.zoom Widens the span by a factor, around a place.
 * @param {(distance: number) => void} view.pan
 * @param {(place: number | null) => void} view.point
 * @param {() => void} view.follow
 */
export function steer(plot, { zoom, pan, point, follow }) {
  /** @type {Map<number, number>} The place of each pointer that is down. */
  const pointers = new Map();
  let [isDragging, cursor] = [false, 1];
  const placeOf = (/** @type {MouseEvent} */ { clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    return (clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
  };
  const pointAt = (/** @type {number} */ place) => point((cursor = Math.min(1, Math.max(0, place))));

  plot.onpointerdown = (event) => {
    plot.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    isDragging = false;
    pointAt(placeOf(event));
  };
  plot.onpointermove = (event) => {
    const [from, to] = [pointers.get(event.pointerId), placeOf(event)];
    if (from === undefined) return pointAt(to);
    // A tap wobbles, and must not stop a live trend.
    isDragging ||= Math.abs(to - from) > 0.015;
    if (!isDragging) return;
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other === undefined) pan(from - to);
    else zoom(Math.max(0.03, Math.abs(from - other)) / Math.max(0.03, Math.abs(to - other)), other);
    pointers.set(event.pointerId, to);
    point(null);
  };
  plot.onpointerup = plot.onpointercancel = (event) => pointers.delete(event.pointerId);
  plot.onpointerleave = (event) => event.pointerType === "mouse" && point(null);
  plot.onblur = () => point(null);
  const onWheel = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    zoom(1.25 ** Math.sign(event.deltaY), placeOf(event));
  };
  plot.addEventListener("wheel", onWheel, { passive: false });
  plot.onkeydown = (event) => {
    const move = (/** @type {number} */ way) => (event.shiftKey ? pointAt(cursor + way / 50) : pan(way / 4));
    /** @type {Record<string, () => void>} */
    const keys = {
      ArrowLeft: () => move(-1),
      ArrowRight: () => move(1),
      "+": () => zoom(0.5),
      "-": () => zoom(2),
      End: follow,
      Escape: () => point(null),
    };
    const action = keys[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
}
