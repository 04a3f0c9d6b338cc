// A station that freezes, goes away or changes under the panel.

import assert from "node:assert/strict";
import { press, scene, see } from "./harness.js";
import { PASSWORD, USERS, station, until } from "./station.js";
import { drawn } from "./trends.js";

/** @import { Screen } from "./harness.js" */

/** @type {(screen: Screen, tag: string) => Promise<boolean>} */
const isStruckOut = (screen, tag) =>
  screen
    .row(tag)
    .locator(".value")
    .evaluate((value) => getComputedStyle(value).textDecorationLine === "line-through");

scene("a frozen station does not look live, and the panel recovers", { role: "operator" }, async (screen) => {
  await screen.open("tags?search=limit");
  await see(screen.row("limit"), "cm");
  await until("a value that looks live", async () => !(await isStruckOut(screen, "limit")));
  station.process?.kill("SIGSTOP");
  try {
    await see(screen.banner, "No connection");
    assert.equal(await isStruckOut(screen, "limit"), true);
    await screen.row("limit").getByRole("button", { disabled: true }).waitFor();
  } finally {
    station.process?.kill("SIGCONT");
  }
  await station.run("set", "limit", "111");
  await see(screen.row("limit"), "111 cm");
  await screen.row("limit").getByRole("button", { disabled: false }).waitFor();
  await until("a value that looks live", async () => !(await isStruckOut(screen, "limit")));
});

scene("a station that was gone leaves a gap in a trend", { role: "viewer", expected: /net::ERR_/ }, async (screen) => {
  await screen.open("trends?tag=limit&tag=level&span=600");
  await until("a line", () => drawn(screen, "limit", "line"));
  await station.kill();
  await see(screen.banner, "No connection");
  await station.start();
  await screen.page.locator("[data-link=live]").waitFor();
  for (const tag of ["limit", "level"]) {
    await until(`two pieces of ${tag}`, async () => (await drawn(screen, tag, "line")).split("M").length > 2);
    assert.notEqual(await drawn(screen, tag, "gaps"), "");
  }
});

scene("a reload brings its new tags to the page", { role: "viewer" }, async (screen) => {
  await screen.open("tags?search=newcomer");
  await see(screen.main, "Nothing matches.");
  station.edit("[tags]", '[tags]\nnewcomer = { type = "int", initial = 31 }');
  await station.run("reload");
  await see(screen.row("newcomer").locator(".value"), "31");
});

scene("a tab has one stream, and none while it is hidden", { role: "viewer" }, async (screen) => {
  const { page } = screen;
  const streams = new Set();
  page.on("request", (request) => request.url().includes("api/live") && streams.add(request));
  page.on("requestfailed", (request) => streams.delete(request));
  // A headless tab is always visible.
  const setHidden = (/** @type {boolean} */ value) =>
    page.evaluate((value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }, value);
  for (const address of ["pictures", "trends", "logic", "tags?search=limit"]) await screen.open(address);
  await see(screen.row("limit"), "cm");
  await until("one stream", () => streams.size === 1);
  await setHidden(true);
  await until("no stream", () => streams.size === 0);
  await until("the value to be struck out", () => isStruckOut(screen, "limit"));
  await station.run("set", "limit", "222");
  await setHidden(false);
  await see(screen.row("limit"), "222 cm");
  await page.locator("[data-link=live]").waitFor();
});

scene(
  "where anyone may view, a login adds the commands, and a logout takes only those",
  { expected: /401/ },
  async (screen) => {
    const { page } = screen;
    const set = screen.row("limit").getByRole("button");
    station.edit("[servers.web]", "[servers.web]\nview_without_login = true");
    await station.run("reload");
    await screen.open("tags?search=limit");
    await see(screen.row("limit"), "cm");
    assert.equal(await set.count(), 0);
    await press(page, "Log in");
    await page.getByLabel("User").fill(USERS.operator);
    await page.getByLabel("Password").fill(PASSWORD);
    await press(page, "Log in");
    await set.waitFor();
    await press(page, "Log out");
    await set.waitFor({ state: "detached" });
    await see(screen.row("limit"), "cm");
  },
);
