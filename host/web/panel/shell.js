// What surrounds every page: the header, the banner and the navigation.

import { address, arrive } from "./address.js";
import { alarmCommand, isAnnunciated, priorityMark } from "./alarms.js";
import { post } from "./api.js";
import { attempt } from "./dialog.js";
import { div, h, span, update } from "./dom.js";
import { emit, on, redraw } from "./events.js";
import { dateTime, timeOfDay, zone } from "./format.js";
import { icon } from "./icons.js";
import { t, translate, word } from "./language.js";
import { live, watch } from "./live.js";
import { languageChoice } from "./login.js";
import { alarmsPage } from "./pages/alarms.js";
import { journalPage } from "./pages/journal.js";
import { logicPage } from "./pages/logic.js";
import { overviewPage } from "./pages/overview.js";
import { picturesPage } from "./pages/pictures.js";
import { tagsPage } from "./pages/tags.js";
import { trendsPage } from "./pages/trends.js";
import { may, station } from "./station.js";
import { badge, button } from "./widgets.js";

/** `watches` says that the page chooses the live tags itself. */
const PAGES = /** @type {const} */ ([
  { name: "pictures", title: "Process", mount: picturesPage, watches: true },
  { name: "overview", title: "Overview", mount: overviewPage, watches: false },
  { name: "alarms", title: "Alarms", mount: alarmsPage, watches: false },
  { name: "trends", title: "Trends", mount: trendsPage, watches: true },
  { name: "tags", title: "Tags", mount: tagsPage, watches: true },
  { name: "journal", title: "Journal", mount: journalPage, watches: false },
  { name: "logic", title: "Logic", mount: logicPage, watches: true },
]);

const offered = () => PAGES.filter(({ name }) => name !== "pictures" || station.pictures.length > 0);

function route() {
  const [, name, query] = /^#\/(\w*)\??(.*)$/.exec(location.hash) ?? [];
  return { page: offered().find((page) => page.name === name) ?? offered()[0] ?? PAGES[1], query };
}

function bannerContent() {
  const { status } = station;
  if (live.link === "lost") {
    const since = status ? t("Nothing here is live. Last contact: {time}", { time: dateTime(live.lastLive) }) : "";
    return [
      h(
        "div",
        { class: "lost", role: "alert", "data-key": "lost" },
        icon("cross"),
        h("strong", {}, t("No connection")),
        span("", since),
      ),
    ];
  }
  if (!status || live.link === "connecting") return [span("headline detail", t("Connecting…"))];
  const alarms = status.alarms.filter(isAnnunciated);
  const [first] = alarms;
  const [unacked, shelved] = [
    alarms.filter((alarm) => alarm.needs_ack),
    status.alarms.filter((alarm) => alarm.shelved),
  ];
  const counts = [
    alarms.length > 1 && t("Alarms: {count}", { count: alarms.length }),
    unacked.length > 0 && t("Unacknowledged: {count}", { count: unacked.length }),
    shelved.length > 0 && t("Shelved: {count}", { count: shelved.length }),
  ];
  const headline = first
    ? [priorityMark(first), h("span", { class: "text", role: "status" }, translate(first.text))]
    : [icon("check"), span("text", t("No active alarms"))];
  const look = first ? `headline p${first.priority}${first.needs_ack ? " urgent" : ""}` : "headline";
  const forces = t("Forces: {count}", { count: status.forces.length });
  const held = status.interlocks.filter(({ active }) => active).length;
  const interlocks = badge("warn", t("Interlocked: {count}", { count: held }));
  return [
    h(
      "a",
      { class: look, href: address("alarms") },
      headline,
      div(
        "counts",
        counts.map((text) => text && div("", text)),
      ),
    ),
    held > 0 && h("a", { href: address("overview"), "data-key": "interlocks" }, interlocks),
    status.forces.length > 0 &&
      h("a", { href: address("tags", { show: "forced" }), "data-key": "forces" }, badge("forced", forces)),
    first?.needs_ack &&
      may("operator") &&
      alarmCommand(t("Acknowledge"), "ack", [first], { class: "primary", "data-key": `ack ${first.name}` }),
  ];
}

/** @param {() => void} logIn */
function account(logIn) {
  const { user, role } = station.session;
  if (user === null) return [button(t("Log in"), logIn)];
  const logOut = () => attempt(post("logout", {}).then(() => emit("session")));
  return [span("user", icon("user"), span("who", user), span("role", word(role ?? ""))), button(t("Log out"), logOut)];
}

/** @type {(signal: AbortSignal, logIn: () => void) => void} */
export function showShell(signal, logIn) {
  const [clock, nav, main] = [
    h("time", { class: "clock" }),
    h("nav", { "aria-label": t("Pages") }),
    h("main", { tabindex: -1 }),
  ];
  const banner = h("section", { class: "banner", "aria-label": t("Alarm banner") });
  const header = h(
    "header",
    {},
    h("img", { src: "icon.svg", alt: "" }),
    h("h1", {}, station.session.station),
    clock,
    languageChoice(),
    account(logIn),
  );
  const shell = div("shell", header, nav, banner, main);
  document.body.replaceChildren(shell);

  /** @type {AbortController | undefined} */
  let mounted;
  const mount = () => {
    mounted?.abort();
    if (!station.status) return;
    mounted = new AbortController();
    arrive();
    const { page, query } = route();
    const host = div(`page ${page.name}`);
    const hadFocus = main.contains(document.activeElement);
    main.replaceChildren(host);
    if (hadFocus) main.focus();
    main.ariaLabel = t(page.title);
    if (!page.watches) watch([]);
    page.mount(host, new URLSearchParams(query), mounted.signal);
    drawFrame();
  };
  const drawFrame = redraw(["status", "plan"], signal, () => {
    const { page: current } = route();
    shell.dataset.link = live.link;
    document.title = `${live.link === "lost" ? t("No connection") : t(current.title)} · ${station.session.station}`;
    update(banner, bannerContent());
    const link = (/** @type {(typeof PAGES)[number]} */ { name, title }) =>
      h(
        "a",
        { href: address(name), "data-key": name, "aria-current": name === current.name && "page" },
        icon(name),
        t(title),
      );
    update(nav, offered().map(link));
  });
  redraw(["values"], signal, () => {
    clock.title = zone;
    update(
      clock,
      live.link === "live" ? [span("date", dateTime(live.time).slice(0, 11)), timeOfDay(live.time)] : "--:--:--",
    );
  });
  on("status", () => mounted ?? mount(), signal);
  addEventListener("hashchange", mount, { signal });
  signal.addEventListener("abort", () => mounted?.abort());
  mount();
}
