// An operator's day.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { press, scene, see } from "./harness.js";
import { USERS, station, until } from "./station.js";

const TOUCH_PANEL = { viewport: { width: 800, height: 480 }, hasTouch: true };
const PHONE = { viewport: { width: 360, height: 720 }, hasTouch: true, locale: "de" };

scene(
  "a value changes, and a set point is written once it is confirmed",
  { role: "operator", expected: /422/ },
  async (screen) => {
    const { dialog } = screen;
    await screen.open("tags?show=writable");
    await station.run("set", "level", "123.5");
    await see(screen.row("level"), "123.5 cm");
    await press(screen.row("limit"), "Set");
    await dialog.getByRole("textbox").fill("999");
    await press(dialog, "Set");
    await see(dialog.getByRole("alert"), /0 to 300/);
    await dialog.getByRole("textbox").fill("250");
    await see(dialog, "250 cm");
    assert.equal(await station.value("limit"), 200);
    await screen.confirm("Set");
    await see(screen.row("limit"), "250 cm");
    assert.equal(await station.value("limit"), 250);
  },
);

scene("10,000 tags are paged and searched, and a bad one shows no number", { role: "viewer" }, async (screen) => {
  const { main } = screen;
  await screen.open("tags?search=spare");
  await see(main, "1–50 of 10000");
  assert.equal(await main.locator("tbody tr").count(), 50);
  await press(main, "Next page");
  await see(main, "51–100 of 10000");
  await main.getByRole("searchbox").fill("spare9876");
  await see(screen.row("spare9876").locator(".value"), "9876");
  await main.getByRole("searchbox").fill("");
  await main.getByRole("combobox").selectOption("Bad quality");
  await see(screen.row("flow"), "invalid");
  assert.equal(await screen.row("flow").locator(".value").innerText(), "???");
  assert.equal(await screen.row("level").count(), 0);
});

scene(
  "an alarm is acknowledged from the banner, shelved, and found in the journal",
  { role: "operator" },
  async (screen) => {
    const { main, banner, dialog, page } = screen;
    const state = async () => (await station.run("alarms", "--all", "high"))[0].state;
    await screen.open("logic");
    await station.run("set", "level", "450");
    await see(banner, "Tank high: 450 cm");
    await press(banner, "Acknowledge");
    await until("the acknowledgement", async () => (await state()) === "acknowledged");
    await banner.getByRole("link").click();
    await press(screen.row("high"), "Shelve");
    await dialog.getByLabel("Reason").fill("a;=1+1");
    await screen.confirm("Shelve");
    await see(banner, "Shelved: 1");
    assert.equal(await state(), "shelved");
    await station.run("set", "level", "100");
    await main.getByRole("combobox").selectOption("Shelved or suppressed");
    await press(screen.row("high"), "Unshelve");
    await until("the end of the shelving", async () => (await state()) === "normal");

    await screen.open("journal");
    await main.getByRole("searchbox").fill("high");
    await main.getByRole("combobox").selectOption("shelve");
    await until("the filter", async () => (await main.locator("tbody tr").count()) === 2);
    await see(main, USERS.operator);
    const [download] = await Promise.all([page.waitForEvent("download"), press(main, "Export CSV")]);
    const saved = readFileSync(await download.path(), "utf8");
    assert.equal(saved, `\ufeff${await station.print("events", "high", "--kind", "shelve", "--csv")}`);
    assert.match(saved, /a\\u\{3b\}=1\+1/);
  },
);

scene("the language changes while running, with the station's own texts", { role: "operator" }, async (screen) => {
  const { page, banner, dialog } = screen;
  await station.run("set", "level", "410");
  await screen.open("tags?search=level");
  await page.getByLabel("Language").selectOption("Deutsch");
  await see(screen.row("level"), "Füllstand im Behälter");
  await see(banner, "Behälter voll: 410 cm");
  await press(screen.row("level"), "Setzen");
  await dialog.getByRole("textbox").fill("1.500");
  await see(dialog.getByRole("alert"), "1.500 ist mehrdeutig");
  assert.ok(await dialog.getByRole("button", { name: "Setzen" }).isDisabled());
  await dialog.getByRole("textbox").fill("12,5");
  await screen.confirm("Setzen");
  await see(screen.row("level"), "12,5 cm");
  assert.equal(await station.value("level"), 12.5);
  await page.getByLabel("Sprache").selectOption("Hrvatski");
  await page.reload();
  await see(screen.row("level"), "Razina u spremniku");
  await see(page.getByRole("navigation"), "Dnevnik");
  await station.run("ack", "high");
});

scene("a tap does not acknowledge an alarm that has only just come under it", { role: "operator" }, async (screen) => {
  const { page, banner } = screen;
  const due = async () =>
    (await station.run("alarms", "high", "marked")).filter((/** @type {{ needs_ack: boolean }} */ it) => it.needs_ack);
  await station.run("set", "level", "100");
  await screen.open("logic");
  await station.run("set", "level", "420");
  await station.run("set", "marked", "true");
  await see(banner, "Unacknowledged: 2");
  await banner.locator("button:not([aria-disabled])").waitFor();
  let requests = 0;
  page.on("request", (request) => request.url().endsWith("alarms/ack") && requests++);
  // The second tap comes as soon as the next alarm's button does, however slow the machine is.
  await banner.evaluate(
    (it) =>
      new Promise((resolve) => {
        const first = it.querySelector("button");
        const observer = new MutationObserver(() => {
          const next = it.querySelector("button");
          if (!next || next === first) return;
          observer.disconnect();
          resolve(next.click());
        });
        observer.observe(it, { childList: true });
        first?.click();
      }),
  );
  assert.deepEqual([(await due()).length, requests], [1, 1]);
  await press(banner, "Acknowledge");
  await until("the second acknowledgement", async () => (await due()).length === 0);
  await station.run("set", "marked", "false");
});

scene("a dialog shows a duration in full, and is void once its tag changes", { role: "operator" }, async (screen) => {
  const { dialog } = screen;
  await screen.open("tags?search=delay");
  await press(screen.row("delay"), "Set");
  await dialog.getByRole("textbox").fill("90061.1");
  await see(dialog, "1 d 1 h 1 min 1.1 s");
  station.edit('delay = { type = "duration",', 'delay = { type = "duration", max = 60,');
  await station.run("reload");
  await see(dialog.getByRole("alert"), "definition has just changed");
  assert.ok(await dialog.getByRole("button", { name: "Set" }).isDisabled());
});

scene("a picture is live, and is operated by touch", { role: "operator", device: TOUCH_PANEL }, async (screen) => {
  const { main, dialog } = screen;
  await screen.open("pictures");
  await station.run("set", "level", "321");
  await see(main.locator("#level"), "321 cm");
  await see(main.locator("#flow"), "???");
  await main.locator("#limit").tap();
  for (const name of "42.5") await dialog.getByRole("button", { name, exact: true }).tap();
  await screen.confirm("Set");
  await see(main.locator("#limit"), "42.5 cm");
  await main.locator("#start").tap();
  await see(dialog, "On");
  assert.equal(await station.value("pump"), false);
  await screen.confirm("Send");
  assert.equal(await station.value("pump"), true);
});

for (const device of [TOUCH_PANEL, PHONE]) {
  scene(`no page is wider than a screen of ${device.viewport.width}`, { role: "engineer", device }, async (screen) => {
    for (const name of ["overview", "alarms", "trends", "tags", "journal", "logic"]) {
      await screen.open(name);
      await screen.main.locator("tbody tr, .lane").first().waitFor();
      const overflowing = await screen.page
        .locator("html, header, main, .card")
        .evaluateAll((all) =>
          all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.textContent.slice(0, 40)),
        );
      assert.deepEqual(overflowing, [], name);
    }
  });
}
