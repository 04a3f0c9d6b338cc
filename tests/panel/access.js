// Logging in, and what each role is offered.

import assert from "node:assert/strict";
import { press, scene, see } from "./harness.js";
import { PASSWORD, USERS, station } from "./station.js";

scene("a user logs in by keyboard, and out again", { expected: /401/ }, async ({ page, main }) => {
  await page.goto(station.url);
  await page.locator("input:focus").waitFor();
  await page.keyboard.type(USERS.operator);
  await page.keyboard.press("Tab");
  await page.keyboard.type("guessed wrong\n");
  await see(page, "The user name or the password is wrong.");
  await page.keyboard.type(`${PASSWORD}\n`);
  await see(page.locator("header"), USERS.operator);
  await see(main, "Level in the tank");
  await press(page, "Log out");
  await page.getByLabel("Password").waitFor();
  assert.equal(await page.getByText("Level in the tank").count(), 0);
});

scene("a login that ends takes the values off the screen", { expected: /401/ }, async (screen) => {
  await station.run("user", "add", "guest");
  await screen.page.request.post(new URL("api/login", station.url).href, {
    data: { user: "guest", password: PASSWORD },
  });
  await screen.open("tags");
  await station.run("user", "remove", "guest");
  await screen.page.getByLabel("Password").waitFor();
});

for (const [role, onTag, onAlarm, uploads] of /** @type {const} */ ([
  ["viewer", [], [], 0],
  ["operator", ["Set"], ["Shelve"], 0],
  ["engineer", ["Set", "Force"], ["Shelve"], 1],
])) {
  scene(`the ${role} is offered only what that role may do`, { role }, async (screen) => {
    const offered = async (/** @type {string} */ key) => {
      await screen.row(key).waitFor();
      return screen.row(key).getByRole("button").allInnerTexts();
    };
    await screen.open("pictures");
    await see(screen.main, "Start");
    assert.equal(await screen.main.getByRole("button").count(), role === "viewer" ? 0 : 2);
    await screen.open("tags?search=limit");
    assert.deepEqual(await offered("limit"), onTag);
    await screen.open("alarms?show=all");
    assert.deepEqual(await offered("high"), onAlarm);
    await screen.open("logic?part=versions");
    await see(screen.main.getByRole("table"), "Live");
    assert.equal(await screen.main.getByRole("button").count(), uploads);
  });
}
