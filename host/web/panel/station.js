// What the panel knows of the station, apart from live values.

import { get, poll } from "./api.js";
import { emit, on } from "./events.js";
import { setZone } from "./format.js";
import { setTranslations } from "./language.js";
import { ALARM_COUNTS, connect, live, report, resubscribe } from "./live.js";

const ROLES = ["viewer", "operator", "engineer"];
const RUNTIME_TAG = /^(alarm|device|interlock|logic|task)\./;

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
  const [panel, tags] = await Promise.all([get("panel"), get("catalogue", {}, 600)]);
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
  let loaded = null;
  station.status = null;
  live.revision = null;
  const loadStatus = async () => {
    if (loaded === null) return;
    /** @type {Status} */
    const status = await get("status", {}, 5);
    if (signal.aborted) return;
    // These modules came from the binary that ran before.
    if (station.status && station.status.version !== status.version) location.reload();
    station.status = status;
    emit("status");
    report("status", "live");
  };
  // A large station's plan takes long on a slow line, and the alarms must not wait for it after a reload.
  const followPlan = async () => {
    const { revision } = live;
    if (revision === loaded) return;
    await loadPlan();
    if (loaded !== null) resubscribe();
    loaded = revision;
    station.refresh();
  };
  const failed = () => report("status", "lost");
  connect(signal);
  station.refresh = poll(1, signal, loadStatus, failed);
  const checkPlan = poll(5, signal, followPlan, failed);
  const onLine = () => {
    if (live.revision !== loaded) checkPlan();
    if (live.changes.some(({ tag }) => ALARM_COUNTS.includes(tag))) station.refresh();
  };
  on("values", onLine, signal);
}
