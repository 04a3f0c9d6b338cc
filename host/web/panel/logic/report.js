// What a swap would do, or has done.

import { div, h, span } from "../dom.js";
import { duration, number, pluginName } from "../format.js";
import { icon } from "../icons.js";
import { t, word } from "../language.js";
import { badge, notice, table, titled } from "../widgets.js";

/** @param {LogicChange["state"][number]} field */
export const isLost = ({ change, retained }) => retained && change === "dropped";

/** @param {ShadowReport} shadow */
function comparison({ duration: time, scans, scan_time, fault, differences }) {
  return [
    h("h3", {}, t("Shadow comparison")),
    h(
      "p",
      {},
      t("Scans: {scans} in {time}. Longest scan: {longest}.", {
        scans,
        time: duration(time),
        longest: duration(scan_time.max),
      }),
    ),
    notice(fault),
    differences.length === 0
      ? !fault && scans > 0 && h("p", {}, t("No output differed."))
      : table(differences, ({ tag }) => ({ "data-key": tag }), [
          [t("Output"), "main", ({ tag }) => span("name", tag)],
          [t("First after"), "number", ({ first }) => duration(first)],
          [t("Live"), "number", ({ live }) => live],
          [t("Candidate"), "number", ({ candidate }) => candidate],
          [t("Duration"), "number", (output) => duration(output.duration)],
          [t("Largest difference"), "number", ({ largest }) => number(largest)],
        ]),
  ];
}

/** @param {LogicChange} change */
export function changeReport({ old, new: next, ports, state, probation, notes, shadow }) {
  const changed = state.filter(({ change }) => change !== "carried");
  const differences = [
    ...ports.map(({ port, side, change, detail }) => ({
      name: port,
      what: word(side),
      fate: word(change),
      detail,
      isLoss: false,
    })),
    ...changed.map((it) => ({
      name: it.field,
      what: it.retained ? t("retained state") : t("state"),
      fate: word(it.change),
      detail: it.detail,
      isLoss: isLost(it),
    })),
  ];
  return div(
    "report",
    div("transition", old && [span("", pluginName(old)), icon("arrow")], span("next", pluginName(next))),
    next.signer && h("p", {}, t("Signed by {signer}", { signer: next.signer })),
    shadow && comparison(shadow),
    h("h3", {}, t("Ports and state")),
    differences.length > 0 &&
      table(differences, () => ({}), [
        [t("Name"), "main", ({ name, detail }) => titled(name, detail)],
        [t("Kind"), "plain", ({ what }) => what],
        [t("Change"), "plain", ({ fate, isLoss }) => (isLoss ? badge("warn", fate) : fate)],
      ]),
    ports.length === 0 && h("p", {}, t("The ports are the same.")),
    h("p", {}, t("State fields carried over unchanged: {count}", { count: state.length - changed.length })),
    !!probation &&
      h("p", {}, t("For {time}, a fault brings the previous version back.", { time: duration(probation) })),
    notes.map((note) => h("p", {}, note)),
  );
}
