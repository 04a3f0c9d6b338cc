// Every tag. The search runs over all of them, and only those on the page are drawn and followed.

import { address, remember } from "../address.js";
import { describe, get, poll } from "../api.js";
import { div, h, update } from "../dom.js";
import { on, redraw } from "../events.js";
import { dateTime } from "../format.js";
import { icon } from "../icons.js";
import { t, translate } from "../language.js";
import { live, watch } from "../live.js";
import { may, station } from "../station.js";
import { command, empty, liveValue, notice, paged, searchBox, select, table, titled } from "../widgets.js";
import { askForce, askRelease, askSet } from "../writing.js";

/** @returns {(search: string) => Tag[]} Finds the tags that have all the words in their name or description. */
export function tagFinder() {
  const index = [...station.tags.values()].map((tag) => ({
    tag,
    text: `${tag.tag} ${translate(tag.description)}`.toLowerCase(),
  }));
  return (search) => {
    const words = search.toLowerCase().split(/[\s*]+/);
    return index.filter(({ text }) => words.every((word) => text.includes(word))).map(({ tag }) => tag);
  };
}

/** @param {Tag} tag */
function actions(tag) {
  const name = tag.tag;
  const isForced = live.values.get(name)?.quality.includes("forced");
  const trend = {
    class: "button square",
    href: address("trends", { tag: name }),
    title: t("Trend"),
    "aria-label": t("Trend"),
    "data-key": "trend",
  };
  return [
    tag.writable && may("operator") && command(tag.pulse ? t("Send") : t("Set"), () => askSet(name)),
    may("engineer") &&
      (isForced ? command(t("Release"), () => askRelease(name)) : command(t("Force"), () => askForce(tag))),
    h("a", trend, icon("trends")),
  ];
}

/** @param {Tag[]} tags */
const tagTable = (tags) =>
  table(tags, ({ tag }) => ({ "data-key": tag }), [
    [t("Tag"), "main", ({ tag, description }) => titled(tag, translate(description))],
    [
      t("Changed"),
      "wide time",
      ({ tag }) => {
        const time = Date.parse(live.values.get(tag)?.time ?? "");
        return time > 0 && dateTime(time);
      },
    ],
    [t("Value"), "live", ({ tag }) => liveValue(tag)],
    ["", "actions", actions],
  ]);

/** @type {Page} */
export function tagsPage(host, parameters, signal) {
  const search = searchBox(t("Search"), parameters.get("search"));
  const views = /** @type {[string, string][]} */ ([
    ["", t("All tags")],
    ["writable", t("Set points")],
    ["bad", t("Bad quality")],
    ["forced", t("Forced")],
  ]);
  const show = select(views, parameters.get("show"), { "aria-label": t("Show") });
  const [tools, list] = [div("tools"), div("card scroll")];
  host.append(div("toolbar", search, show, tools), list);

  let [find, page, failure] = [tagFinder(), 0, ""];
  /** @type {Tag[]} */
  let rows = [];
  /** @type {Set<string> | null} Null until it is known. */
  let bad = null;
  const draw = redraw(["values"], signal, () => {
    const nothing = show.value === "bad" && !bad ? "…" : t("Nothing matches.");
    update(list, notice(failure), rows.length > 0 ? tagTable(rows) : empty(nothing));
  });

  function choose(to = page) {
    if (signal.aborted) return;
    if (to !== page) list.scrollTop = 0;
    page = to;
    const forced = new Set(station.status?.forces.map(({ tag }) => tag));
    const passes = (/** @type {Tag} */ { tag, writable }) =>
      ({ writable, bad: bad?.has(tag) ?? false, forced: forced.has(tag) })[show.value] ?? true;
    const shown = paged(find(search.value).filter(passes), page, choose);
    rows = shown.rows;
    update(tools, shown.pager);
    watch(rows.map(({ tag }) => tag));
    draw();
  }

  const findBad = async () => {
    failure = "";
    if (show.value !== "bad") return;
    /** @type {TagReading[]} */
    const readings = await get("tags");
    bad = new Set(readings.filter(({ good }) => !good).map(({ tag }) => tag));
    choose();
  };
  const refresh = poll(5, signal, findBad, (error) => (failure = describe(error)));
  search.oninput = () => {
    remember("tags", { search: search.value, show: show.value });
    choose(0);
  };
  show.onchange = (event) => {
    bad = null;
    search.oninput?.(event);
    refresh();
  };
  const reindex = () => {
    find = tagFinder();
    choose();
  };
  on("status", () => show.value === "forced" && choose(), signal);
  on("plan", reindex, signal);
  choose();
}
