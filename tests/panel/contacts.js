// The end of a shift.

import assert from "node:assert/strict";
import { press, scene, see } from "./harness.js";
import { USERS, station } from "./station.js";

scene("an operator changes the duty number", { role: "operator", expected: /422/ }, async (screen) => {
  const [row, { dialog }] = [screen.row("duty.sms"), screen];
  // The missing modem raises an alarm, so this runs last.
  station.edit("[runtime_alarms]", '[contacts.duty]\nsms = "+447700900123"\n[sms]\nport = "modem"\n[runtime_alarms]');
  await station.run("reload");
  await screen.open("alarms?show=contacts");
  await see(row, "+447700900123");
  await press(row, "Change the number");
  await dialog.getByRole("textbox").fill("call me");
  await press(dialog, "Set");
  await dialog.getByRole("alert").waitFor();
  await dialog.getByRole("textbox").fill("+44 7700 900456");
  await screen.confirm("Set");
  await see(row, "+447700900456");
  await see(row, USERS.operator);
  assert.equal((await station.run("notify", "contacts"))[0].address, "+447700900456");
});
