// The clients of `cargo xtask bench panel`: `node bench.js URL SOCKET MS` prints what it has measured as JSON.

import { once } from "node:events";
import { request } from "node:http";
import { setPriority } from "node:os";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { launch } from "./chromium.js";

const [, , url, socketPath, phase] = process.argv;
const [PHASE, PLAIN_CLIENTS] = [Number(phase), 48];

/** @type {(route: string, body?: object) => Promise<any>} Through the local socket, which is none of the clients. */
async function local(route, body) {
  const options = {
    socketPath,
    path: `/api/${route}`,
    method: body ? "POST" : "GET",
    headers: { "content-type": "application/json" },
  };
  const [response] = await once(request(options).end(JSON.stringify(body)), "response");
  if (response.statusCode !== 200) throw new Error(`${route}: ${response.statusCode}`);
  return json(response);
}

/** @type {(route: string) => Promise<import("node:http").IncomingMessage>} */
async function open(route) {
  const [response] = await once(request(new URL(`api/${route}`, url)).end(), "response");
  if (response.statusCode !== 200) throw new Error(`${route}: ${response.statusCode}`);
  return response;
}

/** @param {() => Promise<unknown>} phase */
async function countScans(phase) {
  const [before] = (await local("status")).tasks;
  await phase();
  const [after] = (await local("status")).tasks;
  const overruns = after.overruns - before.overruns;
  return { scans: after.scans - before.scans + overruns, overruns };
}

/** @param {string} live Asks what the tag page asks. */
async function plainClient(live) {
  const fetchAll = async (/** @type {string} */ route) => once((await open(route)).resume(), "end");
  await Promise.all(["login", "panel", "catalogue"].map(fetchAll));
  (await open(live)).resume();
  for (let round = 1; ; round++) {
    await fetchAll("status");
    if (round % 5 === 0) await fetchAll("login");
    await sleep(1000);
  }
}

/** @param {import("node:http").IncomingMessage} stalled The seconds of its stream that the station did not queue up. */
async function missedBy(stalled) {
  const end = Date.now();
  let [rest, last, longest] = ["", NaN, 0];
  try {
    for await (const chunk of stalled) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      for (const time of lines.map((line) => Date.parse(JSON.parse(line).time)))
        [longest, last] = [Math.max(longest, time - last || 0), time];
      if (last >= end) break;
    }
  } catch {
    // The station has hung up on it, and it has missed all since.
  }
  return Math.max(longest, end - last) / 1000;
}

// Real browsers run on other machines, and take no processor time from the station.
setPriority(10);
const alone = await countScans(() => sleep(PHASE));

const meters = (await local("tags?name=*.hours")).map((/** @type {TagReading} */ { tag }) => `name=${tag}`);
const browser = await launch();
const page = await browser.newPage({ viewport: { width: 800, height: 480 } });
await page.goto(new URL("#/tags?search=probe", url).href);
const cell = page.locator('[data-key="probe"] .value');
await cell.getByText("0").waitFor();
await cell.evaluate((value) => {
  // A task that is queued from within a frame runs once that is painted.
  const note = () => setTimeout(() => console.log(JSON.stringify([value.textContent, Date.now()])));
  new MutationObserver(note).observe(value, { characterData: true, subtree: true });
});

/** @type {Record<"shown" | "written", number[]>} */
const times = { shown: [], written: [] };
const stalled = await open(`live?${meters.join("&")}`);
const crowded = await countScans(async () => {
  const end = Date.now() + PHASE;
  for (let client = 0; client < PLAIN_CLIENTS; client++) {
    void plainClient(`live?${meters.join("&")}`);
    await sleep(1000 / PLAIN_CLIENTS + 100);
  }
  for (let value = 1; Date.now() < end; value++) {
    const painted = page.waitForEvent("console", (message) => message.text().startsWith(`["${value}"`));
    const start = Date.now();
    await local("set", { tag: "probe", value });
    times.written.push(Date.now() - start);
    times.shown.push(JSON.parse((await painted).text())[1] - start);
    await sleep(200 + (value % 7) * 13);
  }
});
await browser.close();
console.log(JSON.stringify({ alone, crowded, ...times, missed: await missedBy(stalled) }));
process.exit();
