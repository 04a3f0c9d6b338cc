// One logic: its live ports and state, its log and its versions.

import { address } from "../address.js";
import { describe, get, poll } from "../api.js";
import { div, h, span, update } from "../dom.js";
import { on, redraw } from "../events.js";
import { dateTime, number, pluginName } from "../format.js";
import { t, translate, word } from "../language.js";
import { watch } from "../live.js";
import { changeCard, chooseFile, isChanging, previewRollback } from "../logic/change.js";
import { may, station } from "../station.js";
import { badge, byName, card, command, empty, liveValue, notice, table, tabs, titled } from "../widgets.js";

const PARTS = /** @type {const} */ ([
  ["ports", "Ports"],
  ["state", "State fields"],
  ["versions", "Versions"],
  ["log", "Log"],
]);

/** @type {(logic: LogicStatus, description?: string) => HTMLElement} */
function summary(
  { name, task, running, state, reason, last_fault, plugin, configured, differs, fallback, shadow, waiting },
  description,
) {
  const facts = [
    [t("State"), running ? word(state) : badge("warn", word(state))],
    [t("Task"), task],
    [t("Source"), plugin?.source],
    [t("Signed by"), plugin?.signer],
    [t("In station.toml"), differs && configured],
    [t("On probation; fallback"), fallback && pluginName(fallback)],
    [t("In shadow"), shadow && pluginName(shadow)],
    [t("Candidate"), waiting && pluginName(waiting)],
    [t("Last fault"), last_fault !== reason && last_fault],
  ];
  const upload =
    may("engineer") && command(t("Upload a plugin…"), () => chooseFile(name), { disabled: isChanging(name) });
  return h(
    "section",
    { class: "card about", "data-key": "about" },
    div("decision", titled(plugin ? `${name}: ${pluginName(plugin)}` : name, translate(description ?? "")), upload),
    h(
      "dl",
      {},
      facts.filter(([, fact]) => fact).map(([label, fact]) => div("", h("dt", {}, label), h("dd", {}, fact))),
    ),
    notice(reason),
  );
}

/** @param {Port[]} ports */
const portTable = (ports) =>
  table(ports, byName, [
    [t("Port"), "main", ({ name, description }) => titled(name, translate(description))],
    [t("Wired to"), "plain detail", ({ tag, constant }) => tag ?? (constant === null ? t("unwired") : t("constant"))],
    [t("Value"), "live", ({ tag, constant }) => (tag ? liveValue(tag) : (constant ?? "–"))],
  ]);

/** @param {LogicDetail["state"]} fields */
const stateTable = (fields) =>
  table(fields, byName, [
    [t("Field"), "main", ({ name, type, retained }) => titled(name, retained ? `${type} · ${t("retained")}` : type)],
    [
      t("Value"),
      "live",
      ({ type, value, text }) => span("value", typeof value === "number" && type !== "duration" ? number(value) : text),
    ],
  ]);

/** @param {LogicDetail["log"]} lines */
const logTable = (lines) =>
  table(lines.toReversed(), () => ({}), [
    [t("Time"), "time", ({ time }) => dateTime(time)],
    [t("Kind"), "plain", ({ level }) => word(level)],
    [t("Event"), "main", ({ text }) => text],
  ]);

/** @param {Version} version */
const about = ({ why, source, signer }) =>
  [why || source, signer && t("Signed by {signer}", { signer })].filter(Boolean).join(" · ");

/** @type {(logic: string, versions: Version[]) => HTMLElement} */
const versionTable = (logic, versions) =>
  table(versions, ({ id }) => ({ "data-key": id }), [
    [t("Plugin"), "main", (version) => titled(`${version.id} · ${pluginName(version)}`, about(version))],
    [
      t("Time"),
      "time",
      ({ when, how, who }) => [div("", dateTime(when)), div("detail", [word(how), who].filter(Boolean).join(" · "))],
    ],
    [
      "",
      "actions",
      (version) => {
        if (version.live) return span("current", t("Live"));
        return (
          may("engineer") &&
          command(t("Roll back"), () => previewRollback(logic, version), { disabled: isChanging(logic) })
        );
      },
    ],
  ]);

/** @type {Page} */
export function logicPage(host, parameters, signal) {
  const all = () => station.status?.logic ?? [];
  const chosen = () => all().find(({ name }) => name === parameters.get("name")) ?? all()[0];
  const [part] = PARTS.find(([name]) => name === parameters.get("part")) ?? PARTS[0];
  /** @type {LogicDetail | null} */
  let detail = null;
  /** @type {Version[]} */
  let versions = [];
  let failure = "";

  const draw = redraw(["status", "values"], signal, () => {
    const logic = chosen();
    if (!logic) return update(host, empty(t("This station has no logic.")));
    const { inputs = [], outputs = [], state = [], log = [] } = detail ?? {};
    const orNone = (/** @type {unknown[]} */ rows, /** @type {HTMLElement} */ list) =>
      rows.length > 0 ? list : empty(detail ? t("None") : "…");
    const parts = {
      ports: () =>
        div(
          "columns",
          card(t("Inputs"), orNone(inputs, portTable(inputs))),
          card(t("Outputs"), orNone(outputs, portTable(outputs))),
        ),
      state: () => div("card", orNone(state, stateTable(state))),
      versions: () => div("card", orNone(versions, versionTable(logic.name, versions))),
      log: () => div("card", orNone(log, logTable(log))),
    };
    update(
      host,
      all().length > 1 &&
        tabs(
          all().map(({ name }) => [name, name]),
          logic.name,
          (name) => address("logic", { name, part }),
        ),
      notice(failure),
      may("engineer") && changeCard(logic, detail?.waiting),
      summary(logic, detail?.description),
      h(
        "div",
        { class: "parts", "data-key": "parts" },
        tabs(
          PARTS.map(([name, title]) => [name, t(title)]),
          part,
          (part) => address("logic", { name: logic.name, part }),
        ),
        parts[part](),
      ),
    );
  });

  const fail = (/** @type {unknown} */ error) => {
    // Old state fields must not pass for live ones.
    [failure, detail] = [describe(error), detail && { ...detail, state: [] }];
    draw();
  };
  const loadDetail = async () => {
    const name = chosen()?.name;
    /** @type {LogicDetail | null} */
    const loaded = name ? await get("logic", { name }, 5) : null;
    if (signal.aborted) return;
    [detail, failure] = [loaded, ""];
    const tags = [...(loaded?.inputs ?? []), ...(loaded?.outputs ?? [])].flatMap(({ tag }) => tag ?? []);
    watch(tags, { logic: name });
    draw();
  };
  const loadVersions = async () => {
    versions = await get("versions", { logic: chosen()?.name });
    draw();
  };
  on("plan", poll(1, signal, loadDetail, fail), signal);
  if (part === "versions") on("plan", poll(5, signal, loadVersions, fail), signal);
}
