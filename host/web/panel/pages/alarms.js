// The alarm list.

import { remember } from "../address.js";
import { alarmCommand, alarmTable, isAnnunciated } from "../alarms.js";
import { describe, get, poll } from "../api.js";
import { contactTable } from "../contacts.js";
import { div, update } from "../dom.js";
import { on, redraw } from "../events.js";
import { t, translate } from "../language.js";
import { may, station } from "../station.js";
import { empty, notice, paged, searchBox, select } from "../widgets.js";

/** @type {Page} */
export function alarmsPage(host, parameters, signal) {
  const search = searchBox(t("Search"), parameters.get("search"));
  const views = /** @type {[string, string][]} */ ([
    ["", t("Active alarms")],
    ["quiet", t("Shelved or suppressed")],
    ["all", t("All alarms")],
    ...(may("operator") ? [["contacts", t("Contacts")]] : []),
  ]);
  const show = select(views, parameters.get("show"), { "aria-label": t("Show") });
  const [tools, list] = [div("tools"), div("card scroll")];
  host.append(div("toolbar", search, show, tools), list);

  /** @type {Alarm[]} The status leaves out those that are normal. */
  let all = [];
  /** @type {import("../contacts.js").Contact[]} */
  let contacts = [];
  let [page, failure] = [0, ""];
  const draw = redraw(["status"], signal, () => {
    const wanted = search.value.trim().toLowerCase();
    if (show.value === "contacts") {
      const rows = contacts.filter(({ contact, address }) => `${contact} ${address}`.toLowerCase().includes(wanted));
      update(tools);
      update(list, notice(failure), rows.length > 0 ? contactTable(rows) : empty(t("Nothing matches.")));
      return;
    }
    const abnormal = station.status?.alarms ?? [];
    const alarms =
      show.value === "all" ? all : abnormal.filter((alarm) => isAnnunciated(alarm) === (show.value === ""));
    const found = alarms.filter(
      ({ name, text }) => !wanted || `${name} ${translate(text)}`.toLowerCase().includes(wanted),
    );
    const { rows, pager } = paged(found, page, turn);
    const due = rows.filter((alarm) => alarm.needs_ack);
    update(tools, due.length > 1 && may("operator") && alarmCommand(t("Acknowledge page"), "ack", due), pager);
    const nothing = wanted || show.value ? t("Nothing matches.") : t("No active alarms");
    update(list, notice(failure), rows.length > 0 ? alarmTable(rows) : empty(nothing));
  });

  /** @param {number} to */
  function turn(to) {
    page = to;
    list.scrollTop = 0;
    draw();
  }

  const load = async () => {
    if (show.value === "all") all = await get("alarms", { all: true });
    if (show.value === "contacts") contacts = await get("notify/contacts");
    failure = "";
    draw();
  };
  const reload = poll(60, signal, load, (error) => (failure = describe(error)));
  on("status", reload, signal);
  search.oninput = show.onchange = () => {
    remember("alarms", { search: search.value, show: show.value });
    turn(0);
    reload();
  };
}
