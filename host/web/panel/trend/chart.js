// Draws trends in lanes over one time axis. Tags with the same unit share a lane, and differ in dash as well as tone.

import { svg } from "../dom.js";
import { dateTime, number, offset, quantity } from "../format.js";
import { translate } from "../language.js";
import { isGap, thin } from "./series.js";

/** @import { Point } from "./series.js" */
/** @typedef {{ tag: Tag, pen: number, points: Point[] }} Curve */
/** @typedef {{ since: number, until: number, end: number, cursor: number | null }} View The data stop at `end`. */
/** @typedef {(value: number) => number} Axis Gives the pixel. */

export const MARGIN = { left: 62, right: 12, top: 8, bottom: 24 };
const LANE_GAP = 10;
const DAY = 86_400;
const TIME_STEPS = [
  1,
  2,
  5,
  10,
  15,
  30,
  60,
  120,
  300,
  600,
  900,
  1800,
  3600,
  7200,
  10_800,
  21_600,
  43_200,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
  30 * DAY,
  90 * DAY,
];

/** @param {Tag} tag */
export const laneOf = (tag) => (tag.unit && tag.type !== "bool" ? `unit ${tag.unit}` : tag.tag);

/** @param {Tag} tag One with a dot in its name is a port or the runtime's, and shares its description with others. */
export const penName = (tag) => (!tag.tag.includes(".") && translate(tag.description)) || tag.tag;

/** @type {(from: number, to: number, step: number) => number[]} */
function multiples(from, to, step) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.min(100, Math.floor(to / step) - first + 1) }, (_, index) => (first + index) * step);
}

/** @type {(view: View, width: number) => { time: number, label: string }[]} */
function timeTicks({ since, until }, width) {
  const step = TIME_STEPS.find((seconds) => (seconds * 1000 * width) / (until - since) >= 84) ?? 180 * DAY;
  const ahead = offset(until);
  return multiples(since + ahead, until + ahead, step * 1000).map((wall) => {
    const time = wall - offset(wall - ahead);
    const text = dateTime(time);
    return { time, label: text.endsWith("00:00:00") ? text.slice(0, 10) : text.slice(11, step < 60 ? 19 : 16) };
  });
}

/** @type {(curves: Curve[], tag: Tag, height: number) => { low: number, high: number, ticks: [number, string][] }} */
function scale(curves, tag, height) {
  if (tag.type === "bool")
    return { low: -0.3, high: 1.3, ticks: [0, 1].map((value) => [value, quantity(value, tag).slice(0, 8)]) };
  const points = curves.flatMap((curve) => curve.points).filter((point) => !isGap(point));
  const min = points.reduce((least, point) => Math.min(least, point.min), points[0]?.min ?? tag.min ?? 0);
  const max = points.reduce((most, point) => Math.max(most, point.max), points[0]?.max ?? tag.max ?? min);
  const margin = (max - min) * 0.1 || Math.abs(max) * 0.05 || 1;
  const [low, high] = [min - margin, max + margin];
  const rough = Math.max((high - low) / Math.max(2.5, height / 36), tag.type === "int" ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step))));
  const label = (/** @type {number} */ value) =>
    Math.abs(value) >= 1e7 ? value.toExponential(2) : number(value, decimals);
  return { low, high, ticks: multiples(low, high, step).map((value) => [value, label(value)]) };
}

/** @type {(curve: Curve, end: number, x: Axis, y: Axis, lane: string[]) => SVGElement} */
function trace({ tag, pen, points }, end, x, y, [down, up]) {
  let [line, band, gaps, isDown] = ["", "", "", false];
  points.forEach((point, index) => {
    const [from, to] = [x(point.time), x(points[index + 1]?.time ?? end)];
    // A gap is drawn wide enough to see, however brief. The time before the first value is left blank.
    if (line && (isGap(point) || point.partial)) gaps += `M${from} ${down}H${Math.max(to, from + 2)}V${up}H${from}z`;
    const level = tag.type === "bool" ? Math.round(point.mean) : point.mean;
    if (!isGap(point)) line += `${isDown ? "V" : `M${from} `}${y(level)}H${to}`;
    if (point.min < point.max) band += `M${from} ${y(point.min)}H${Math.max(to, from + 1)}V${y(point.max)}H${from}z`;
    isDown = !isGap(point);
  });
  const paths = Object.entries({ gaps, band, line }).map(([name, d]) => svg("path", { class: name, d }));
  return svg("g", { class: `pen pen${pen}`, "data-key": tag.tag }, paths);
}

/** @type {(curves: Curve[], view: View, width: number, height: number) => SVGElement} */
export function chart(curves, view, width, height) {
  const [left, right, floor] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const tenths = (/** @type {number} */ pixels) => Math.round(pixels * 10) / 10;
  const x = (/** @type {number} */ time) =>
    tenths(left + ((time - view.since) / (view.until - view.since)) * (right - left));
  const times = timeTicks(view, right - left);

  /** @type {Map<string, { tag: Tag, weight: number, curves: Curve[] }>} */
  const lanes = new Map();
  for (const { tag, pen, points } of curves) {
    const key = laneOf(tag);
    const lane = lanes.get(key) ?? { tag, weight: tag.type === "bool" ? 1 : 3.5, curves: [] };
    lane.curves.push({ tag, pen, points: thin(points, (view.until - view.since) / (right - left)) });
    lanes.set(key, lane);
  }
  const share = (floor - MARGIN.top + LANE_GAP) / [...lanes.values()].reduce((sum, { weight }) => sum + weight, 0);
  let next = MARGIN.top;
  const drawn = [...lanes].map(([key, { tag, weight, curves }]) => {
    const [top, tall] = [next, Math.max(8, weight * share - LANE_GAP)];
    next += weight * share;
    const { low, high, ticks } = scale(curves, tag, tall);
    const y = (/** @type {number} */ value) => tenths(top + ((high - value) / (high - low)) * tall);
    const grid = [
      ...ticks.map(([value]) => `M${left} ${y(value)}H${right}`),
      ...times.map(({ time }) => `M${x(time)} ${top}v${tall}`),
    ];
    const unit = tag.type === "duration" ? "s" : tag.unit;
    const title = curves.map((curve) => penName(curve.tag)).join(", ") + (unit ? ` [${unit}]` : "");
    return svg(
      "g",
      { "data-key": key },
      svg("rect", { class: "lane", x: left, y: top, width: right - left, height: tall }),
      svg("path", { class: "grid", d: grid.join("") }),
      svg(
        "g",
        { class: "values" },
        ticks.map(([value, label]) => svg("text", { x: left - 6, y: y(value) + 4 }, label)),
      ),
      curves.map((curve) => trace(curve, Math.min(view.end, view.until), x, y, [top + tall, top].map(String))),
      svg("text", { class: "title", x: left + 6, y: top + 13 }, title),
    );
  });

  const hatch = svg(
    "pattern",
    { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("path", { d: "M3 0v7" }),
  );
  const labels = times
    .filter(({ time }) => x(time) < width - 28)
    .map(({ time, label }) => svg("text", { x: x(time), y: height - 7 }, label));
  const cursor =
    view.cursor !== null && svg("path", { class: "cursor", d: `M${x(view.cursor)} ${MARGIN.top}V${floor}` });
  return svg(
    "svg",
    { width, height, "aria-hidden": "true" },
    hatch,
    drawn,
    svg("g", { class: "times" }, labels),
    cursor,
  );
}
