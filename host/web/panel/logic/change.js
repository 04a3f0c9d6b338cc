// The online change: preview, shadow, and going live. A change outlives the page, so a shadow runs on while the
// engineer looks at a trend.

import { describe, post } from "../api.js";
import { ask } from "../dialog.js";
import { div, h } from "../dom.js";
import { emit } from "../events.js";
import { duration, pluginName } from "../format.js";
import { icon } from "../icons.js";
import { t } from "../language.js";
import { station } from "../station.js";
import { button, card, command, field, notice, select, tick } from "../widgets.js";
import { changeReport, isLost } from "./report.js";

/** @import { Child } from "../dom.js" */

/**
 * @typedef {object} Change
 * @property {"swap" | "rollback"} route
 * @property {object} body The request, but for its options.
 * @property {SwapReport} [report]
 * @property {string} [failure]
 * @property {{ stop: AbortController, shadow: number, began: number }} [running]
 */

const MAX_PLUGIN = 8 << 20;
const MAX_SIGNATURE = 32 << 10;

/** @type {Map<string, Change>} By logic. */
const changes = new Map();

/** A change is its engineer's own, so it ends with the login. */
export function abandonChanges() {
  for (const { running } of changes.values()) running?.stop.abort();
  changes.clear();
}

/** Redraws now, and again with the station's own view of it. */
function announce() {
  emit("status");
  station.refresh();
}

/** @type {(change: Change, options: { shadow?: number, [name: string]: unknown }) => Promise<void>} */
async function send(change, options) {
  const stop = new AbortController();
  Object.assign(change, { failure: "", running: { stop, shadow: options.shadow ?? 0, began: performance.now() } });
  announce();
  try {
    change.report = await post(change.route, { ...change.body, options }, stop.signal);
  } catch (error) {
    if (!stop.signal.aborted) change.failure = describe(error);
  }
  change.running = undefined;
  announce();
}

/** @type {(logic: string, change: Change) => Promise<void>} */
function preview(logic, change) {
  changes.set(logic, change);
  document.querySelector("main")?.scrollTo(0, 0);
  return send(change, { dry_run: true });
}

/** @type {(logic: string, version: Version) => Promise<void>} */
export const previewRollback = (logic, { id }) =>
  preview(logic, { route: "rollback", body: { logic, to: String(id) } });

/** @param {string} logic */
export function chooseFile(logic) {
  const input = h("input", { type: "file", accept: ".wasm,.sig", multiple: true });
  input.onchange = () => {
    const chosen = [...(input.files ?? [])];
    if (chosen.length === 0) return;
    const sig = chosen.find(({ name }) => name.toLowerCase().endsWith(".sig"));
    const [file, surplus] = chosen.filter((each) => each !== sig);
    const fail = (/** @type {string} */ failure) => {
      changes.set(logic, { route: "swap", body: {}, failure });
      announce();
    };
    const choose = t("Choose one plugin, together with its .sig file if it is signed.");
    if (!file || surplus || (sig && sig.size > MAX_SIGNATURE)) return fail(choose);
    if (file.size > MAX_PLUGIN) return fail(t("The file is too large for a plugin."));
    const reader = new FileReader();
    reader.onerror = () => fail(t("The file cannot be read."));
    reader.onload = () => {
      const wasm = String(reader.result).split(",")[1] ?? "";
      Promise.resolve(sig?.text()).then(
        (signature) =>
          preview(logic, { route: "swap", body: { plugins: [{ logic, source: file.name, wasm, signature }] } }),
        () => fail(t("The file cannot be read.")),
      );
    };
    reader.readAsDataURL(file);
  };
  input.click();
}

/** @param {string} logic */
export const isChanging = (logic) => Boolean(changes.get(logic)?.running);

/** @type {(change: Change, report: LogicChange, inShadow: boolean) => void} */
function askToSend(change, report, inShadow) {
  const why = h("input", { maxlength: 500 });
  const length = select(
    [5, 30, 120, 600, 3600].map((time) => [time, duration(time)]),
    30,
  );
  // A rollback sets such fields aside where it can, and needs no consent then.
  const drop = h("input", { type: "checkbox", required: change.route === "swap" });
  ask({
    title: inShadow ? t("Try in shadow") : t("Go live"),
    verb: inShadow ? t("Start") : t("Go live"),
    summary: () => [
      div("name", `${report.logic}: ${pluginName(report.new)}`),
      inShadow
        ? t("It goes live by itself if no output differs. Otherwise it waits for you.")
        : t("It takes control of the process between two scans."),
    ],
    fields: [
      inShadow && field(t("Duration"), length),
      field(t("Reason"), why),
      report.state.some(isLost) && tick(t("Give up the retained state that is dropped"), drop),
    ],
    act: async () =>
      void send(change, {
        why: why.value,
        drop_retained: drop.checked,
        shadow: inShadow ? Number(length.value) : undefined,
      }),
  });
}

/** @param {Waiting} candidate What its going live would cost. */
function warnings({ cold, report }) {
  const lost = report.logic.flatMap(({ state }) => state.filter(isLost).map(({ field }) => field));
  return [
    cold && notice(t("It starts cold: no state is carried over.")),
    lost.length > 0 && notice(t("It drops retained state: {fields}", { fields: lost.join(", ") })),
  ];
}

/** @type {(logic: string, candidate: Waiting) => HTMLElement[]} The candidate may be another client's. */
function decision(logic, candidate) {
  const summary = () => [
    ...candidate.report.logic.map((change) => div("name", `${change.logic}: ${pluginName(change.new)}`)),
    notice(t("Its shadow run did not agree with the live logic.")),
    ...warnings(candidate),
  ];
  const meant = { logic, digest: candidate.digest };
  const accept = async () => void changes.set(logic, { route: "swap", body: {}, report: await post("accept", meant) });
  const discard = () => post("discard", meant).then(() => changes.delete(logic));
  return [
    command(t("Discard"), () => ask({ title: t("Discard"), verb: t("Discard"), summary, act: discard })),
    command(t("Go live"), () => ask({ title: t("Go live"), verb: t("Go live"), summary, act: accept }), {
      class: "primary",
    }),
  ];
}

/**
 * @param {LogicStatus} logic
 * @param {Waiting | null} [candidate] It comes apart from the status, and so may be a moment behind.
 */
export function changeCard({ name, waiting }, candidate) {
  const change = changes.get(name);
  if (!change && !waiting) return null;
  const { report, running, failure } = change ?? {};
  const own = report?.logic.find(({ logic }) => logic === name);
  const close = () => {
    changes.delete(name);
    announce();
  };
  /** @type {Child[]} */
  let state;
  /** @type {Child[]} */
  let buttons = [button(t("Close"), close, { "data-key": "close" })];
  /** @type {Child[]} */
  let details = [div("choice", notice(failure || report?.reason)), own && changeReport(own)];
  if (running) {
    const progress = running.shadow ? { max: running.shadow, value: (performance.now() - running.began) / 1000 } : {};
    state = [running.shadow ? t("Running in shadow…") : t("Working…"), h("progress", progress)];
    buttons = [running.shadow > 0 && button(t("Cancel"), () => running.stop.abort(), { "data-key": "stop" })];
  } else if (change && own && report?.outcome === "preview") {
    state = [t("Preview: nothing has changed yet.")];
    buttons.push(
      command(t("Try in shadow"), () => askToSend(change, own, true)),
      command(t("Go live"), () => askToSend(change, own, false), { class: "primary" }),
    );
  } else if (waiting) {
    state = [t("{plugin} waits for a decision.", { plugin: pluginName(waiting) })];
    [buttons, details] = [[], [div("choice", notice(failure))]];
    if (candidate?.report.logic.some((tried) => tried.logic === name && tried.new.sha256 === waiting.sha256)) {
      const { reason, logic: tried } = candidate.report;
      buttons = decision(name, candidate);
      details = [div("choice", notice(failure), notice(reason), warnings(candidate)), ...tried.map(changeReport)];
    }
  } else if (report?.outcome === "live") {
    state = [
      icon("check"),
      t("Live. The switch took {time}, between two scans.", { time: duration(report.switch_time ?? 0) }),
    ];
  } else {
    state = [t("Not live.")];
  }
  const bar = div("decision", h("div", { class: "outcome", role: "status" }, state), div("buttons", buttons));
  return card(t("Online change"), bar, details);
}
