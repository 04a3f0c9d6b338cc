// An alarm on screen, and what an operator does to it. Priority shows by shape and number as well as by colour.

import { post } from "./api.js";
import { ask, attempt } from "./dialog.js";
import { div, h, span } from "./dom.js";
import { dateTime, duration } from "./format.js";
import { t, translate, word } from "./language.js";
import { may } from "./station.js";
import { badge, command, field, select, table, titled } from "./widgets.js";

/** @param {Alarm} alarm Whether it asks for attention. */
export const isAnnunciated = ({ state, needs_ack }) => needs_ack || state === "acknowledged" || state === "active";

/** @param {Alarm} alarm */
export function priorityMark(alarm) {
  const look = [
    `priority p${alarm.priority}`,
    alarm.needs_ack && "unacked",
    !(alarm.active && isAnnunciated(alarm)) && "quiet",
  ];
  const label = t("Priority {priority}", { priority: alarm.priority });
  return h(
    "span",
    { class: look.filter(Boolean).join(" "), role: "img", "aria-label": label, title: label },
    String(alarm.priority),
  );
}

/** @type {(action: string, alarms: Alarm[], more?: object) => Promise<unknown>} */
const operate = (action, alarms, more) => post(`alarms/${action}`, { alarms: alarms.map(({ name }) => name), ...more });

/**
 * A button that asks no question. It names its alarms, so that one which arises meanwhile is not acknowledged unseen.
 * @type {(label: string, action: string, alarms: Alarm[], attributes?: import("./dom.js").Attributes) => HTMLElement}
 */
export const alarmCommand = (label, action, alarms, attributes) =>
  command(label, () => attempt(operate(action, alarms)), {
    ...attributes,
    "data-acts-on": alarms.map(({ name }) => name).join(" "),
  });

/** @param {Alarm} alarm */
function askShelve(alarm) {
  const spans = [900, 3600, 28_800, 86_400, 604_800].map(
    (time) => /** @type {[number, string]} */ ([time, duration(time)]),
  );
  const lasting = select(may("engineer") ? [...spans, [0, t("Out of service, until returned")]] : spans, 3600);
  const why = h("input", { maxlength: 500 });
  const act = () =>
    Number(lasting.value)
      ? operate("shelve", [alarm], { for: Number(lasting.value), why: why.value })
      : operate("disable", [alarm], { why: why.value });
  const fields = [field(t("Duration"), lasting), field(t("Reason"), why)];
  ask({
    title: t("Shelve an alarm"),
    verb: t("Shelve"),
    summary: () => titled(translate(alarm.text), alarm.name),
    fields,
    act,
  });
}

/** @param {Alarm} alarm */
function actions(alarm) {
  if (alarm.out_of_service) return may("engineer") && alarmCommand(t("Return to service"), "enable", [alarm]);
  return [
    alarm.needs_ack && alarmCommand(t("Acknowledge"), "ack", [alarm], { class: "primary" }),
    alarm.shelved ? alarmCommand(t("Unshelve"), "unshelve", [alarm]) : command(t("Shelve"), () => askShelve(alarm)),
  ];
}

/** @param {Alarm} alarm */
function standing({ state, good, ack, shelved, out_of_service }) {
  const act = out_of_service ?? shelved ?? ack;
  const detail = [act?.who, shelved && t("until {time}", { time: dateTime(shelved.until) }), act?.why];
  return [
    div("", word(state)),
    div("detail", detail.filter(Boolean).join(" · ")),
    !good && badge("bad", t("bad values")),
  ];
}

/** @param {Alarm[]} alarms */
export const alarmTable = (alarms) =>
  table(alarms, ({ name, needs_ack }) => ({ "data-key": name, class: needs_ack && "urgent" }), [
    [
      t("Alarm"),
      "main",
      (alarm) => {
        const detail = [alarm.since && dateTime(alarm.since), alarm.name].filter(Boolean).join(" · ");
        return span("marked", priorityMark(alarm), titled(translate(alarm.text), detail));
      },
    ],
    [t("State"), "plain", standing],
    may("operator") && ["", "actions", actions],
  ]);
