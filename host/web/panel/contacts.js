// Who is told of alarms, and the change of a duty number at the end of a shift.

import { post } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { dateTime } from "./format.js";
import { t } from "./language.js";
import { badge, command, field, table, titled } from "./widgets.js";

/**
 * @typedef {{
 *   contact: string, channel: string, address: string, changed_by: string | null, changed_at: string | null,
 *   waiting: number, error: string | null,
 * }} Contact
 */

/** @param {Contact} row */
function askNumber({ contact, address }) {
  const number = h("input", { type: "tel", required: true, autocomplete: "off", autofocus: true });
  ask({
    title: t("Change the number"),
    verb: t("Set"),
    summary: () => titled(contact, address),
    fields: [field(t("New value"), number)],
    act: () => post("notify/number", { contact, number: number.value }),
  });
}

/** @param {Contact} row */
const origin = ({ changed_by, changed_at }) => changed_at && `${dateTime(changed_at)} · ${changed_by}`;

/** @param {Contact[]} contacts */
export const contactTable = (contacts) =>
  table(contacts, ({ contact, channel }) => ({ "data-key": `${contact}.${channel}` }), [
    [t("Contacts"), "main", ({ contact, error }) => titled(contact, error && badge("warn", error))],
    [t("Address"), "plain", (row) => titled(row.address, origin(row))],
    [t("Unsent"), "number", ({ waiting }) => String(waiting)],
    ["", "actions", (row) => row.channel === "sms" && command(t("Change the number"), () => askNumber(row))],
  ]);
