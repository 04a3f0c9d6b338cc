// Trends, live and historical. The address holds the tags and the span.

import { remember } from "../address.js";
import { describe, encode, get, poll } from "../api.js";
import { ask } from "../dialog.js";
import { div, h, span, svg, update } from "../dom.js";
import { on, redraw } from "../events.js";
import { dateTime, duration, number, parseLocal, quantity } from "../format.js";
import { t } from "../language.js";
import { live, watch } from "../live.js";
import { station } from "../station.js";
import { chart, laneOf, penName } from "../trend/chart.js";
import { steer } from "../trend/gestures.js";
import { MAX_PENS, pickTags } from "../trend/picker.js";
import { Series, isGap } from "../trend/series.js";
import { button, empty, field, iconButton, liveValue, notice, select } from "../widgets.js";

/** @import { Curve } from "../trend/chart.js" */

const SPANS = [60, 600, 3600, 28_800, 86_400, 604_800, 2_592_000, 31_536_000];
const [SHORTEST, LONGEST] = [2000, 31_536_000_000];

/** What was last shown, for a return to the page. */
let last = new URLSearchParams();

/** @type {(curve: Curve, cursor: number | null, end: number) => HTMLElement} */
function legendEntry({ tag, pen, points }, cursor, end) {
  const point = cursor !== null && cursor <= end && points.findLast(({ time }) => time <= cursor);
  let text = t("no value");
  if (point && !isGap(point)) {
    text = point.min < point.max ? `${number(point.min)} … ${quantity(point.max, tag)}` : quantity(point.mean, tag);
  }
  const sample = svg(
    "svg",
    { class: `pen pen${pen}`, width: 28, height: 10 },
    svg("path", { class: "line", d: "M0 5h28" }),
  );
  const name = span("name", penName(tag), !tag.history && span("detail", ` (${t("live only")})`));
  return h(
    "li",
    { "data-key": tag.tag, title: tag.tag },
    sample,
    name,
    cursor === null ? liveValue(tag.tag) : span("past", text),
  );
}

/** @type {Page} */
export function trendsPage(host, given, signal) {
  const parameters = given.has("tag") ? given : last;
  const recorded = [...station.tags.values()].filter(({ history }) => history).map(({ tag }) => tag);
  const limit = (/** @type {number} */ width) => Math.round(Math.min(LONGEST, Math.max(SHORTEST, width)));
  /** @type {Map<string, Series>} */
  let series = new Map();
  let width = limit(Number(parameters.get("span")) * 1000 || 600_000);
  /** @type {number | null} The right edge, or null while it follows the present. */
  let until = Date.parse(parameters.get("until") ?? "") || null;
  /** @type {number | null} */
  let cursor = null;
  let [failure, loadedAt, settling] = ["", 0, 0];
  const edge = () => until ?? live.time;
  const tags = () => [...series.keys()].flatMap((name) => station.tags.get(name) ?? []);

  const spans = select(
    [["", ""], ...SPANS.map((time) => /** @type {[number, string]} */ ([time, duration(time)]))],
    null,
    { "aria-label": t("Span") },
  );
  // The first option names a span that zooming has made.
  spans.options[0]?.toggleAttribute("hidden", true);
  const [tools, legend, trouble] = [div("tools"), h("ul", { class: "legend" }), div("choice")];
  const help = t("Trend. Arrows move, plus and minus zoom, Shift and arrows read values, End returns to the present.");
  const plot = h("div", { class: "plot", tabindex: 0, role: "application", "aria-label": help });
  const choose = button(t("Choose tags"), () => pickTags([...series.keys()], show));
  const zoomButtons = [
    iconButton("minus", t("Zoom out"), () => zoom(2)),
    iconButton("plus", t("Zoom in"), () => zoom(0.5)),
  ];
  host.append(div("toolbar", choose, spans, zoomButtons, tools), trouble, div("card graph", plot, legend));

  const draw = redraw(["values", "plan"], signal, () => {
    const since = edge() - width;
    const view = { since, until: edge(), end: live.time, cursor: cursor === null ? null : since + cursor * width };
    const curves = tags().map((tag, index, all) => ({
      tag,
      pen: all.slice(0, index).filter((other) => laneOf(other) === laneOf(tag)).length,
      points: series.get(tag.tag)?.between(since, view.until + 1) ?? [],
    }));
    update(
      tools,
      iconButton("previous", t("Earlier"), () => move(edge() - width / 2)),
      button(dateTime(view.cursor ?? view.until), askTime, { class: "moment", title: t("Go to a time") }),
      iconButton("next", t("Later"), () => move(edge() + width / 2), { disabled: until === null }),
      button(t("Live"), () => move(null), { "aria-pressed": String(until === null && live.link === "live") }),
    );
    update(trouble, notice(failure));
    update(
      legend,
      curves.map((curve) => legendEntry(curve, view.cursor, view.end)),
    );
    update(
      plot,
      curves.length > 0
        ? chart(curves, view, plot.clientWidth, plot.clientHeight)
        : empty(t("Choose the tags to show.")),
    );
  });

  const load = async () => {
    const name = tags()
      .filter(({ history }) => history)
      .map(({ tag }) => tag);
    if (name.length === 0) return;
    const [from, to] = [Math.max(0, edge() - width), edge()].map((time) => new Date(time).toISOString());
    loadedAt = live.time;
    /** @type {Trend[]} */
    const trends = await get("history", { name, since: from, until: to, points: Math.max(100, plot.clientWidth) });
    for (const trend of trends) series.get(trend.name)?.store(trend);
    failure = trends.find(({ warning }) => warning)?.warning ?? "";
    draw();
  };
  const reload = poll(300, signal, load, (error) => (failure = describe(error)));

  /** @param {number | null} to The new right edge. */
  function move(to, newWidth = width) {
    width = limit(newWidth);
    until = to === null || to >= live.time ? null : Math.round(Math.max(to, width));
    spans.options[0]?.replaceChildren(duration(width / 1000));
    spans.value = SPANS.includes(width / 1000) ? String(width / 1000) : "";
    draw();
    clearTimeout(settling);
    settling = setTimeout(() => {
      if (signal.aborted) return;
      const query = { tag: [...series.keys()], span: width / 1000, until: until && new Date(until).toISOString() };
      remember("trends", query);
      last = new URLSearchParams(encode(query));
      reload();
    }, 150);
  }

  /** @param {number} factor */
  function zoom(factor, place = until === null ? 1 : 0.5) {
    const newWidth = limit(width * factor);
    move(until === null && place > 0.9 ? null : edge() + (1 - place) * (newWidth - width), newWidth);
  }

  function askTime() {
    const input = h("input", {
      type: "datetime-local",
      required: true,
      max: "9999-01-01T00:00",
      value: dateTime(edge()).slice(0, 16),
    });
    ask({
      title: t("Go to a time"),
      verb: t("Show"),
      fields: [field(t("Until"), input)],
      act: async () => move(parseLocal(input.value)),
    });
  }

  function record() {
    for (const [name, one] of series) {
      const reading = live.values.get(name);
      one.record(live.time, reading?.good ? Number(reading.value) : NaN);
    }
    // The stream leaves out what came between two lines, and the history does not.
    if (until === null && Math.abs(live.time - loadedAt) > Math.max(10_000, width / 100)) reload();
  }

  /** @param {string[]} names */
  function show(names) {
    series = new Map(names.slice(0, MAX_PENS).map((name) => [name, series.get(name) ?? new Series()]));
    watch([...series.keys()]);
    move(until);
  }

  const point = (/** @type {number | null} */ place) => {
    cursor = place;
    draw();
  };
  steer(plot, { zoom, point, pan: (distance) => move(edge() + distance * width), follow: () => move(null) });
  spans.onchange = () => move(until, Number(spans.value) * 1000);
  on("values", record, signal);
  on("link", () => (live.link === "live" ? reload() : series.forEach((one) => one.record(live.time, NaN))), signal);
  const resizing = new ResizeObserver(draw);
  resizing.observe(plot);
  signal.addEventListener("abort", () => resizing.disconnect());
  show(parameters.has("tag") ? parameters.getAll("tag") : recorded.slice(0, 3));
}
