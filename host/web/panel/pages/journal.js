// The journal, the newest entry first.

import { remember } from "../address.js";
import { describe, get, poll } from "../api.js";
import { csv } from "../csv.js";
import { attempt } from "../dialog.js";
import { div, h, update } from "../dom.js";
import { redraw } from "../events.js";
import { dateTime, parseLocal } from "../format.js";
import { t, translate, word } from "../language.js";
import { live } from "../live.js";
import { station } from "../station.js";
import {
  PAGE_SIZE,
  badge,
  button,
  command,
  empty,
  field,
  iconButton,
  notice,
  searchBox,
  select,
  table,
  tick,
  titled,
} from "../widgets.js";

/** @import { Query } from "../api.js" */

const KINDS = [
  "alarm",
  "ack",
  "shelve",
  "service",
  "set",
  "command",
  "force",
  "interlock",
  "swap",
  "rollback",
  "reload",
  "start",
  "stop",
  "login",
  "user",
  "note",
];
const COLUMNS = /** @type {const} */ ([
  "time",
  "kind",
  "subject",
  "text",
  "old",
  "new",
  "who",
  "via",
  "refused",
  "count",
]);
const LARGEST_PAGE = 10_000;

/** @param {Query} filter Saves every entry that passes, the oldest first. */
async function save(filter) {
  /** @type {JournalEntry[]} */
  let entries = [];
  /** @type {number | null | undefined} */
  let before;
  do {
    /** @type {JournalPage} */
    const { events, unreadable } = await get("events", { ...filter, before, limit: LARGEST_PAGE }, 120);
    if (unreadable) throw new Error(unreadable);
    entries = entries.concat(events);
    before = events.length === LARGEST_PAGE ? events.at(-1)?.id : null;
  } while (before);
  const rows = entries.reverse().map((entry) => COLUMNS.map((column) => entry[column]));
  const href = URL.createObjectURL(new Blob([csv([[...COLUMNS], ...rows])], { type: "text/csv" }));
  h("a", { href, download: `${station.session.station}-journal-${dateTime(live.time).slice(0, 10)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {JournalEntry[]} entries */
const entryTable = (entries) =>
  table(entries, ({ id }) => ({ "data-key": id }), [
    [t("Time"), "time", ({ time }) => dateTime(time)],
    [t("Kind"), "kind", ({ kind, refused }) => [div("", word(kind)), refused && badge("warn", t("refused"))]],
    [
      t("Event"),
      "main",
      ({ subject, text, count }) => titled(subject, translate(text) + (count > 1 ? ` (×${count})` : "")),
    ],
    [t("User"), "who", ({ who, via }) => who !== null && titled(who, via)],
  ]);

/** @type {Page} */
export function journalPage(host, parameters, signal) {
  const subject = searchBox(t("Tag, alarm or logic"), parameters.get("subject"));
  const kinds = KINDS.map((name) => /** @type {[string, string]} */ ([name, word(name)]));
  const kind = select([["", t("All kinds")], ...kinds], parameters.get("kind"), { "aria-label": t("Kind") });
  const who = h("input", { value: parameters.get("who"), autocapitalize: "off" });
  const moment = (/** @type {string} */ name) =>
    h("input", { type: "datetime-local", max: "9999-01-01T00:00", value: parameters.get(name) });
  const [since, until] = [moment("since"), moment("until")];
  const refused = h("input", { type: "checkbox", checked: parameters.has("refused") });
  const more = div(
    "toolbar",
    field(t("From"), since),
    field(t("Until"), until),
    field(t("User"), who),
    tick(t("Only refused"), refused),
  );
  const unfold = button(t("Filter"), () => setFolded(!more.hidden));
  /** @param {boolean} isFolded */
  function setFolded(isFolded) {
    more.hidden = isFolded;
    unfold.ariaExpanded = String(!isFolded);
  }
  setFolded(!["who", "since", "until", "refused"].some((name) => parameters.has(name)));
  const [tools, list] = [div("tools"), div("card scroll")];
  host.append(div("toolbar", subject, kind, unfold, tools), more, list);

  const settings = () => ({
    subject: subject.value.trim(),
    kind: kind.value,
    who: who.value.trim(),
    since: since.value,
    until: until.value,
    refused: refused.checked,
  });
  const filter = () => {
    const utc = (/** @type {string} */ text) => new Date(parseLocal(text)).toJSON();
    const given = settings();
    return {
      ...given,
      subject: given.subject && `*${given.subject}*`,
      since: utc(given.since),
      until: utc(given.until),
    };
  };

  /** @type {number[]} Where each page after the first begins. */
  let starts = [];
  /** @type {JournalEntry[] | null} */
  let entries = null;
  let failure = "";
  const draw = redraw([], signal, () => {
    const last = entries?.[PAGE_SIZE - 1]?.id;
    update(
      tools,
      command(t("Export CSV"), () => attempt(save(filter()))),
      iconButton("previous", t("Newer"), () => turn(starts.slice(0, -1)), { disabled: starts.length === 0 }),
      iconButton("next", t("Older"), () => last && turn([...starts, last]), { disabled: !last }),
    );
    update(list, notice(failure), entries?.length ? entryTable(entries) : empty(entries ? t("Nothing matches.") : "…"));
  });
  const load = async () => {
    /** @type {JournalPage} */
    const page = await get("events", { ...filter(), before: starts.at(-1), limit: PAGE_SIZE });
    [entries, failure] = [page.events, page.unreadable ?? ""];
    draw();
  };
  const reload = poll(2, signal, load, (error) => {
    failure = describe(error);
    draw();
  });

  /** @param {number[]} to */
  function turn(to) {
    starts = [...new Set(to)];
    list.scrollTop = 0;
    reload();
  }

  host.oninput = () => {
    remember("journal", settings());
    turn([]);
  };
}
