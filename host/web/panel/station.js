// What the panel knows of the station, apart from live values.

import { get, poll } from "./api.js";
import { emit, on } from "./events.js";
import { setZone } from "./format.js";
import { setTranslations } from "./language.js";
import { ALARM_COUNTS, connect, live, report, resubscribe } from "./live.js";

const ROLES = ["viewer", "operator", "engineer"];
const RUNTIME_TAG = /^(alarm|device|logic|task)\./;

export const station = {
  /** @type {Session} */
  session: { station: "", user: null, role: null, has_users: true },
  /** @type {Panel["pictures"]} */
  pictures: [],
  /** @type {Map<string, Tag>} */
  tags: new Map(),
  /** @type {Status | null} */
  status: null,
  /** Fetches the status at once. */
  refresh: () => {},
};

/** @param {Role} role */
export const may = (role) => ROLES.indexOf(station.session.role ?? "") >= ROLES.indexOf(role);

async function loadPlan() {
  /** @type {[Panel, Tag[]]} */
  const [panel, tags] = await Promise.all([get("panel"), get("catalogue")]);
  station.pictures = panel.pictures;
  // The plant's own tags come first in every list.
  tags.sort((a, b) => Number(RUNTIME_TAG.test(a.tag)) - Number(RUNTIME_TAG.test(b.tag)));
  station.tags = new Map(tags.map((tag) => [tag.tag, tag]));
  setZone(panel.timezone);
  setTranslations(panel.translations);
  emit("plan");
}

/** @param {AbortSignal} signal Stops following the station. */
export function follow(signal) {
  /** @type {unknown} The revision of the plan that is loaded. */
  let loaded;
  station.status = null;
  live.revision = null;
  const work = async () => {
    /** @type {Status} */
    const status = await get("status", {}, 5);
    const before = station.status;
    // These modules came from the binary that ran before.
    if (before && before.version !== status.version) location.reload();
    if (before && status.uptime < before.uptime) loaded = undefined;
    const { revision } = live;
    if (revision !== null && revision !== loaded) {
      await loadPlan();
      if (before) resubscribe();
      loaded = revision;
    }
    if (signal.aborted || loaded === undefined) return;
    station.status = status;
    emit("status");
    report("status", "live");
  };
  connect(signal);
  station.refresh = poll(1, signal, work, () => report("status", "lost"));
  const hasNews = () => live.revision !== loaded || live.changes.some(({ tag }) => ALARM_COUNTS.includes(tag));
  on("values", () => hasNews() && station.refresh(), signal);
}
