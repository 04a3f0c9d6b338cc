// One tag's trend: what the station has stored, and then what the live stream has brought.

/**
 * What holds from `time` until the next point. A gap has NaN for its values, and a `partial` step has a gap within.
 * @typedef {{ time: number, min: number, mean: number, max: number, partial?: boolean }} Point
 */

const MAX_LIVE_POINTS = 20_000;

/** @type {(time: number, value: number) => Point} */
const sample = (time, value) => ({ time, min: value, mean: value, max: value });

/** @param {Point} point */
export const isGap = (point) => Number.isNaN(point.mean);

/**
 * Leaves at most two points for each run of values within a step: its extremes, and the value that then holds.
 * @param {Point[]} points
 * @param {number} step
 */
export function thin(points, step) {
  /** @type {Point[][]} */
  const runs = [];
  for (const point of points) {
    const first = runs.at(-1)?.[0];
    const joins =
      first && !isGap(first) && !isGap(point) && Math.floor(first.time / step) === Math.floor(point.time / step);
    if (joins) runs.at(-1)?.push(point);
    else runs.push([point]);
  }
  return runs.flatMap((run) => {
    const [first, last] = [run[0], run.at(-1)];
    if (!first || !last || run.length <= 2) return run;
    const merged = { ...first, mean: 0 };
    for (const { min, mean, max, partial } of run) {
      merged.min = Math.min(merged.min, min);
      merged.max = Math.max(merged.max, max);
      merged.mean += mean / run.length;
      merged.partial ||= partial;
    }
    return [merged, last];
  });
}

/** @type {(points: Point[], since: number, until: number) => Point[]} The first is what held at `since`. */
function within(points, since, until) {
  const held = points.findLast(({ time }) => time <= since);
  const later = points.filter(({ time }) => since < time && time < until);
  return held && since < until ? [{ ...held, time: since }, ...later] : later;
}

export class Series {
  /** @type {Point[]} */
  #stored = [];
  #storedUntil = -Infinity;
  /** @type {Point[]} */
  #live = [];

  /** @param {Trend} trend */
  store({ points, until }) {
    this.#storedUntil = Date.parse(until);
    this.#stored = points.map((point) => {
      const time = Date.parse(point.time);
      if ("value" in point) return sample(time, Number(point.value ?? NaN));
      return {
        time,
        min: point.min ?? NaN,
        mean: point.mean ?? NaN,
        max: point.max ?? NaN,
        partial: point.coverage < 0.999,
      };
    });
  }

  /** @param {number} time @param {number} value NaN begins a gap. */
  record(time, value) {
    // The station's clock has been set back.
    while ((this.#live.at(-1)?.time ?? -Infinity) > time) this.#live.pop();
    if (Object.is(this.#live.at(-1)?.mean, value)) return;
    this.#live.push(sample(time, value));
    if (this.#live.length < MAX_LIVE_POINTS) return;
    const span = time - (this.#live[0]?.time ?? time);
    this.#live = thin(this.#live, span / (MAX_LIVE_POINTS / 8)).slice(-MAX_LIVE_POINTS / 2);
  }

  /** @param {number} since @param {number} until */
  between(since, until) {
    const seam = Math.min(Math.max(since, this.#storedUntil), until);
    const recent = within(this.#live, seam, until);
    const isUnknown = seam < until && recent[0]?.time !== seam;
    return [...within(this.#stored, since, seam), ...(isUnknown ? [sample(seam, NaN)] : []), ...recent];
  }
}
