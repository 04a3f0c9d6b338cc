// The tab's one live stream, and the judgement of whether what is on screen is live.

import { encode, request } from "./api.js";
import { emit } from "./events.js";

/** The station sends a line each second. A frozen one keeps the connection open, so only silence gives it away. */
const SILENCE = 3000;
const RETRY = 1000;

/** Every page follows these, so that the banner need not wait for the next status. */
export const ALARM_COUNTS = ["alarm.all", "alarm.all.unacked"];

export const live = {
  /** @type {"connecting" | "live" | "lost"} */
  link: "connecting",
  /** @type {Map<string, TagReading>} The latest of each tag that is watched. */
  values: new Map(),
  /** @type {TagReading[]} Those of the last line. */
  changes: [],
  /** The station's clock at the last line. */
  time: Date.now(),
  /** The same when the screen was last live. */
  lastLive: Date.now(),
  /** @type {unknown} */
  revision: null,
};

/** @type {Record<"stream" | "status", typeof live.link>} The screen is live only while both are. */
const sources = { stream: "connecting", status: "connecting" };
let [names, query] = [ALARM_COUNTS, encode({ name: ALARM_COUNTS })];
let stream = new AbortController();
let [isWanted, watchdog, retry] = [false, 0, 0];

/** @type {(source: keyof typeof sources, state: typeof live.link) => void} */
export function report(source, state) {
  sources[source] = state;
  const states = Object.values(sources);
  const link = states.includes("lost") ? "lost" : states.includes("connecting") ? "connecting" : "live";
  if (link === live.link) return;
  if (live.link === "live") live.lastLive = live.time;
  live.link = link;
  emit("link");
}

function expectLine() {
  clearTimeout(watchdog);
  watchdog = setTimeout(
    () => {
      report("stream", "lost");
      expectLine();
      open();
    },
    sources.stream === "live" ? SILENCE : 2 * SILENCE,
  );
}

/** @param {AbortSignal} signal */
async function read(signal) {
  const { body } = await request(`live${query}`, { signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, quickest, isFirst] = ["", Infinity, true];
  for (let chunk; (chunk = await reader?.read())?.value !== undefined && !signal.aborted;) {
    const lines = (rest + chunk?.value).split("\n");
    rest = lines.pop() ?? "";
    for (const text of lines) {
      const line = /** @type {LiveLine} */ (JSON.parse(text));
      const time = Date.parse(line.time);
      // Lines that queue up on a slow network keep coming, but are no longer the present.
      const delay = performance.now() - time;
      quickest = Math.min(quickest, delay);
      if (delay - quickest > SILENCE) return;
      if (isFirst) live.values.clear();
      isFirst = false;
      for (const reading of line.tags) live.values.set(reading.tag, reading);
      Object.assign(live, { changes: line.tags, time, revision: line.revision });
      emit("values");
      report("stream", "live");
      expectLine();
    }
  }
}

function open() {
  stream.abort();
  clearTimeout(retry);
  if (!isWanted || document.hidden) return;
  const { signal } = (stream = new AbortController());
  const ended = () => {
    if (signal.aborted) return;
    report("stream", "lost");
    retry = setTimeout(open, RETRY);
  };
  read(signal).then(ended, ended);
}

/** A browser has six connections to a host for all its tabs, so a hidden one gives its own up. */
function restart() {
  clearTimeout(watchdog);
  report("stream", "connecting");
  report("status", "connecting");
  if (isWanted && !document.hidden) expectLine();
  open();
}

/** @param {AbortSignal} signal Ends the stream. */
export function connect(signal) {
  isWanted = true;
  document.addEventListener("visibilitychange", restart, { signal });
  signal.addEventListener("abort", () => {
    isWanted = false;
    live.values.clear();
    restart();
  });
  restart();
}

/**
 * @param {string[]} tags Those to follow from now on.
 * @param {{ picture?: string, logic?: string }} [owner] Stands for them in the request, where thousands do not fit.
 */
export function watch(tags, owner) {
  const wanted = new Set([...ALARM_COUNTS, ...tags]);
  const asked = encode({ ...owner, name: owner ? ALARM_COUNTS : [...wanted].sort() });
  if (asked === query && wanted.size === names.length && names.every((name) => wanted.has(name))) return;
  [names, query] = [[...wanted], asked];
  for (const name of live.values.keys()) if (!wanted.has(name)) live.values.delete(name);
  open();
}

/** Asks for all values again, as after a reload that may have added some. */
export const resubscribe = open;
