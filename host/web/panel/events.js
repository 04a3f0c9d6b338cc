// How the parts of the panel hear of changes.

import { steadily } from "./steady.js";

/**
 * `values`: a line of the live stream. `link`: the connection's state. `status`: a new status. `plan`: the tags,
 * pictures or translations. `session`: the login may have changed.
 * @typedef {"values" | "link" | "status" | "plan" | "session" | "language"} Topic
 */

const target = new EventTarget();

/** @param {Topic} topic */
export const emit = (topic) => void target.dispatchEvent(new Event(topic));

/** @type {(topic: Topic, listener: () => unknown, signal?: AbortSignal) => void} */
export const on = (topic, listener, signal) => target.addEventListener(topic, listener, { signal });

/**
 * Calls `draw` now, and once in each frame in which one of the topics has news. The result asks for one more call.
 * @param {Topic[]} topics
 * @param {AbortSignal} signal
 * @param {() => void} draw
 */
export function redraw(topics, signal, draw) {
  let isDue = false;
  const request = () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      if (!signal.aborted) steadily(draw);
    });
  };
  for (const topic of [...topics, /** @type {const} */ ("link")]) on(topic, request, signal);
  steadily(draw);
  return request;
}
