// Reading trends.

import assert from "node:assert/strict";
import { press, scene, see } from "./harness.js";
import { station, until } from "./station.js";

/** @import { Screen } from "./harness.js" */

/** @type {(screen: Screen, tag: string, part: string) => Promise<string>} */
export const drawn = async ({ main }, tag, part) =>
  (await main.locator(`.plot .pen[data-key="${tag}"] .${part}`).getAttribute("d")) ?? "";

/** @param {Screen} screen */
const settings = ({ page }) => new URLSearchParams(page.url().split("?")[1]);

scene("a trend shows what was stored, with a band for a brief peak", { role: "viewer" }, async (screen) => {
  const { main, page } = screen;
  for (const value of ["50", "399", "77"]) await station.run("set", "level", value);
  const since = Date.parse((await station.run("get", "level")).level.time);
  await until("some time at that value", () => Date.now() > since + 1000);
  await station.run("set", "level", "88");

  await screen.open(`trends?tag=level&span=2&until=${new Date(since + 500).toISOString()}`);
  await see(main.locator(".legend"), "88 cm");
  await main.getByRole("application").focus();
  await page.keyboard.press("Shift+ArrowLeft");
  await see(main.locator(".legend"), "77 cm");

  await screen.open("trends?tag=level&tag=flow&span=86400");
  await until("a band", () => drawn(screen, "level", "band"));
  await see(main.locator(".plot .values"), "400");
  assert.equal(await drawn(screen, "flow", "line"), "");
});

scene("a tag with no history has a live trend", { role: "viewer" }, async (screen) => {
  await screen.open("trends?tag=level&span=60");
  await press(screen.main, "Choose tags");
  await screen.dialog.getByRole("searchbox").fill("c.scans");
  await screen.dialog.getByRole("checkbox").check();
  await screen.confirm("Show");
  await see(screen.main.locator(".legend"), "live only");
  await until("a rising line", async () => (await drawn(screen, "c.scans", "line")).split("V").length > 5);
});

scene(
  "a trend zooms by keys, wheel and pinch, and is dragged",
  { role: "viewer", device: { hasTouch: true } },
  async (screen) => {
    const { page, main } = screen;
    const spanIs = (/** @type {number} */ seconds) =>
      until(`a span of ${seconds} s`, () => Math.round(Number(settings(screen).get("span"))) === seconds);
    await screen.open("trends?tag=level&span=800");
    await main.getByRole("application").press("+");
    await spanIs(400);
    await page.mouse.move(600, 400);
    await page.mouse.wheel(0, -100);
    await spanIs(320);
    await main.getByRole("application").press("End");
    await until("the present", () => !settings(screen).has("until"));

    const touch = await page.context().newCDPSession(page);
    const gesture = async (/** @type {number[][]} */ ...steps) => {
      for (const [index, places] of steps.entries()) {
        const touchPoints = places.map((x, id) => ({ x, y: 400, id }));
        await touch.send("Input.dispatchTouchEvent", { type: index === 0 ? "touchStart" : "touchMove", touchPoints });
      }
      await touch.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
    };
    await gesture([400], [800]);
    await until("the past", () => Date.parse(settings(screen).get("until") ?? "") < Date.now() - 100_000);
    await gesture([500, 700], [500, 900]);
    await spanIs(160);
  },
);

scene("a link is followed even as a zoomed trend is about to note its span", { role: "viewer" }, async (screen) => {
  await screen.open("trends?tag=level&span=800");
  // The trend's timer fires after the address has changed, and before the page has heard of that.
  await screen.main.getByRole("application").evaluate((plot) => {
    const own = window.setTimeout;
    /** @type {(() => void)[]} */
    const timers = [];
    Object.assign(window, { setTimeout: (/** @type {() => void} */ fire) => void timers.push(fire) });
    plot.dispatchEvent(new KeyboardEvent("keydown", { key: "+" }));
    window.setTimeout = own;
    location.hash = "#/journal";
    timers.forEach((fire) => fire());
  });
  await screen.page.locator(".page.journal").waitFor();
  await screen.open("trends");
  await until("the span that was left", () => settings(screen).get("span") === "400");
});
