// How the station is doing, at a glance.

import { address } from "../address.js";
import { alarmTable, isAnnunciated } from "../alarms.js";
import { div, h, span, update } from "../dom.js";
import { redraw } from "../events.js";
import { dateTime, duration, quantity } from "../format.js";
import { icon } from "../icons.js";
import { t, translate, word } from "../language.js";
import { may, station } from "../station.js";
import { badge, byName, card, command, notice, table, titled } from "../widgets.js";
import { askRelease } from "../writing.js";

const MAX_ALARMS = 5;

/** @type {(label: string, figure: string, isAbnormal: boolean) => HTMLElement} */
const tile = (label, figure, isAbnormal) =>
  div(
    isAbnormal ? "tile abnormal" : "tile",
    div("detail", label),
    div("figure", span("value", figure), isAbnormal && icon("warning")),
  );

/** @type {(label: string, health: boolean[]) => HTMLElement | false} */
const share = (label, health) =>
  health.length > 0 && tile(label, `${health.filter(Boolean).length} / ${health.length}`, health.includes(false));

/** @param {Status["forces"]} forces */
const forceTable = (forces) =>
  table(forces, ({ tag }) => ({ "data-key": tag }), [
    [t("Tag"), "main", ({ tag, by, since }) => titled(tag, `${dateTime(since)} · ${by}`)],
    [
      t("Value"),
      "plain",
      ({ tag, value }) => badge("forced", quantity(value, station.tags.get(tag) ?? { type: "real", unit: "" })),
    ],
    [
      t("Ends in"),
      "number",
      ({ remaining }) => (remaining === null ? t("Until released") : duration(Math.ceil(remaining))),
    ],
    may("engineer") && ["", "actions", ({ tag }) => command(t("Release"), () => askRelease(tag))],
  ]);

/** @param {Status["interlocks"][number]["interventions"][number]} intervention */
function holding({ output, asked, allowed, reason }) {
  const tag = station.tags.get(output) ?? { type: "real", unit: "" };
  const values = { output, asked: quantity(asked, tag), allowed: quantity(allowed, tag) };
  return div("", `${t("{output} is held at {allowed}, not {asked}", values)}: ${translate(reason)}`);
}

/** @param {Status["interlocks"]} interlocks */
const interlockTable = (interlocks) =>
  table(
    interlocks.toSorted((a, b) => Number(b.active) - Number(a.active)),
    byName,
    [
      [
        t("Interlock"),
        "main",
        ({ name, description, outputs, active, interventions }) =>
          titled(name, active ? div("", interventions.map(holding)) : translate(description) || outputs.join(", ")),
      ],
      [t("State"), "plain", ({ active }) => (active ? badge("warn", t("intervening")) : t("not intervening"))],
      [t("Interventions"), "number", ({ count }) => String(count)],
    ],
  );

/** @param {Status["tasks"]} tasks */
const taskTable = (tasks) =>
  table(tasks, byName, [
    [t("Task"), "main", ({ name, period }) => titled(name, t("every {period}", { period: duration(period) }))],
    [t("Scan time p99"), "number", ({ scan_time }) => duration(scan_time.p99)],
    [t("Latency p99"), "number", ({ latency }) => duration(latency.p99)],
    [t("Scans"), "number", ({ scans }) => String(scans)],
    [t("Overruns"), "number", ({ overruns }) => String(overruns)],
  ]);

/** @param {Status["devices"]} devices */
const deviceTable = (devices) =>
  table(
    devices.toSorted((a, b) => Number(a.online) - Number(b.online)),
    byName,
    [
      [t("Device"), "main", ({ name, link, online, last_error }) => titled(name, (!online && last_error) || link)],
      [t("State"), "plain", ({ online }) => (online ? t("online") : badge("bad", t("offline")))],
      [
        t("Round trip"),
        "number",
        ({ online, round_trip }) => (online && round_trip !== null ? duration(round_trip) : "–"),
      ],
      [t("Errors"), "number", ({ timeouts, crc_errors, exceptions }) => String(timeouts + crc_errors + exceptions)],
    ],
  );

/** @param {LogicStatus[]} logic */
const logicTable = (logic) =>
  table(logic, byName, [
    [t("Logic"), "main", ({ name, reason }) => titled(h("a", { href: address("logic", { name }) }, name), reason)],
    [t("Plugin"), "plain", ({ plugin }) => plugin && `${plugin.name} ${plugin.version}`],
    [t("State"), "plain", ({ running, state }) => (running ? word(state) : badge("warn", word(state)))],
  ]);

/** @param {Status["servers"]} servers */
const serverTable = (servers) =>
  table(servers, byName, [
    [t("Server"), "main", ({ name, details }) => titled(name, details.join(" · "))],
    [t("Address"), "plain", ({ listen }) => listen],
  ]);

/** @param {Status} status */
function overview({ alarms: all, logic, interlocks, devices, forces, tasks, servers, ...status }) {
  const alarms = all.filter(isAnnunciated);
  const more = h(
    "a",
    { class: "more", href: address("alarms") },
    t("Alarms: {count}", { count: alarms.length }),
    icon("next"),
  );
  return [
    div(
      "tiles",
      tile(t("Active alarms"), String(alarms.length), alarms.length > 0),
      share(
        t("Logic running"),
        logic.map(({ running }) => running),
      ),
      share(
        t("Devices online"),
        devices.map(({ online }) => online),
      ),
      tile(t("Forces in effect"), String(forces.length), forces.length > 0),
    ),
    div("", notice(status.storage_error), !status.clock_trusted && notice(t("The station's clock is not trusted."))),
    alarms.length > 0 &&
      card(t("Active alarms"), alarmTable(alarms.slice(0, MAX_ALARMS)), alarms.length > MAX_ALARMS && more),
    forces.length > 0 && card(t("Forces in effect"), forceTable(forces)),
    interlocks.length > 0 && card(t("Interlocks"), interlockTable(interlocks)),
    h(
      "div",
      { class: "columns", "data-key": "health" },
      devices.length > 0 && card(t("Devices"), deviceTable(devices)),
      logic.length > 0 && card(t("Logic"), logicTable(logic)),
      tasks.length > 0 && card(t("Tasks"), taskTable(tasks)),
      card(t("Servers"), serverTable(servers)),
    ),
    div(
      "detail",
      `Bumpless ${status.version} · ${t("running for {time}", { time: duration(Math.floor(status.uptime)) })}`,
    ),
  ];
}

/** @type {Page} */
export function overviewPage(host, _parameters, signal) {
  redraw(["status"], signal, () => update(host, station.status && overview(station.status)));
}
