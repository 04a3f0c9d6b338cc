// Forces, interlocks, online change, and texts that look like markup.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { press, scene, see } from "./harness.js";
import { MARKUP, plugin, station } from "./station.js";

const liveSource = async () => (await station.run("status")).logic[0].plugin.source;

scene("a force shows on every page until it is released", { role: "engineer" }, async (screen) => {
  await screen.open("tags?search=flow");
  await press(screen.row("flow"), "Force");
  await screen.dialog.getByRole("textbox").fill("7");
  await screen.confirm("Force");
  await see(screen.row("flow"), "forced");
  await see(screen.row("flow"), "7 l/s");
  await screen.open("overview");
  await see(screen.banner, "Forces: 1");
  await press(screen.row("flow"), "Release");
  await screen.confirm("Release");
  await screen.row("flow").waitFor({ state: "detached" });
  assert.deepEqual((await station.run("status")).forces, []);
});

scene("an interlock shows on every page while it intervenes", { role: "viewer" }, async (screen) => {
  await screen.open("overview");
  await see(screen.row("blind"), "not intervening");
  await station.run("set", "drain", "true");
  await see(screen.banner, "Interlocked: 1");
  await see(screen.row("blind"), /drain is held at Off, not On: it needs `level` to be < 0/);
  await station.run("set", "drain", "false");
  await see(screen.row("blind"), "not intervening");
  await screen.open("journal");
  await see(screen.main, "while a write asks for true");
});

scene("a plugin is previewed, swapped in and rolled back", { role: "engineer", expected: /409/ }, async (screen) => {
  const { main, dialog } = screen;
  await screen.open("logic");
  await screen.upload(station.write("notes.wasm", "not a plugin"));
  await see(main.getByRole("alert"), /notes\.wasm/);

  await screen.upload(plugin("counter-next"));
  await see(main, "Preview: nothing has changed yet.");
  await see(main.locator(".report tr", { hasText: "obsolete" }), "dropped");
  assert.equal(await liveSource(), "counter.wasm");
  await press(main, "Go live");
  await dialog.getByLabel("Reason").fill("a new output");
  await screen.confirm("Go live");
  await see(main, "Live. The switch took");
  assert.equal(await liveSource(), "counter-next.wasm");
  await see(main.locator('[data-key="Outputs"] [data-key="own_scans"] .value'), /^\d+$/);
  await main.getByRole("link", { name: "State fields" }).click();
  await see(screen.row("counts.scans").locator(".value"), /^\d+$/);
  await main.getByRole("link", { name: "Versions" }).click();
  await see(main, "a new output");

  await press(main, "Roll back");
  await press(main, "Go live");
  await screen.confirm("Go live");
  await see(main, "Live. The switch took");
  assert.equal(await liveSource(), "counter.wasm");
});

scene(
  "a candidate that differs in shadow waits to be discarded or to go live",
  { role: "engineer" },
  async (screen) => {
    const { main, dialog } = screen;
    station.write("data/fault.txt", "scan differ 3");
    await screen.open("logic");
    for (const [verb, outcome] of /** @type {const} */ ([
      ["Discard", "counter.wasm"],
      ["Go live", "counter-faulty.wasm"],
    ])) {
      await screen.upload(plugin("counter-faulty"));
      await press(main, "Try in shadow");
      await dialog.getByLabel("Duration").selectOption("5 s");
      await screen.confirm("Start");
      await see(main, "waits for a decision");
      await see(main.locator(".report").locator('[data-key="c.on"]'), "false");
      assert.equal(await liveSource(), "counter.wasm");
      await press(main, verb);
      await screen.confirm(verb);
      assert.equal((await station.run("status")).logic[0].waiting, null);
      assert.equal(await liveSource(), outcome);
    }
  },
);

scene("only the candidate on screen is decided", { role: "engineer", expected: /409/ }, async (screen) => {
  const { main, dialog } = screen;
  const leaveWaiting = (/** @type {string[]} */ ...flags) =>
    assert.rejects(station.run("swap", "c", plugin("counter-faulty"), "--shadow", "1s", ...flags));
  await station.run("swap", "c", plugin("counter"));
  await leaveWaiting("--cold");
  await screen.open("logic");
  await see(main, "Shadow comparison");
  for (const verb of ["Go live", "Discard"]) {
    await see(main, "It starts cold");
    await press(main, verb);
    await see(dialog, "It starts cold");
    await see(dialog, "It drops retained state");
    await leaveWaiting();
    await press(dialog, verb);
    await see(dialog, "another candidate waits");
    await press(dialog, "Cancel");
    await leaveWaiting("--cold");
  }
  assert.match(await liveSource(), /counter\.wasm$/);
  await station.run("discard", "c");
});

scene("markup in any text shows as text", { role: "engineer" }, async (screen) => {
  const { page, main, banner } = screen;
  const shows = async (/** @type {string[]} */ ...places) => {
    for (const place of places) await see(main, `${MARKUP} ${place}`);
    assert.equal(await page.locator("img[src=x]").count(), 0);
  };
  await station.run("set", "marked", "true");
  await screen.open("tags?search=marked");
  await see(page.locator("header"), `${MARKUP} ana`);
  await see(banner, `${MARKUP} alarm`);
  await shows("tag");
  await screen.open("alarms");
  await press(screen.row("marked"), "Acknowledge");
  await shows("alarm", "ana");
  await screen.open("journal");
  await shows("alarm", "ana");

  // Cargo allows no such name, so it takes the place of one of the same length.
  const renamed = readFileSync(plugin("markup"), "latin1").replaceAll("test-plugins", "<img src=x >");
  await screen.open("logic");
  await screen.upload(station.write("markup.wasm", Buffer.from(renamed, "latin1")));
  await see(main.locator(".report"), "<img src=x > 1.0.0");
  await press(main, "Go live");
  await screen.confirm("Go live");
  await shows("plugin", "port");
  for (const [part, place] of Object.entries({ state: "state", log: "log", versions: "ana" })) {
    await screen.open(`logic?part=${part}`);
    await shows(place);
  }
  await screen.open("overview");
  await see(main, "<img src=x > 1.0.0");
  await shows("alarm");
});

scene("under [trust], a plugin is uploaded with its signature", { role: "engineer", expected: /409/ }, async (screen) => {
  const { main } = screen;
  const keygen = (/** @type {string[]} */ ...words) =>
    execFileSync("ssh-keygen", ["-q", "-f", "key", ...words], { cwd: station.folder, stdio: "ignore" });
  const file = station.write("signed.wasm", readFileSync(plugin("counter")));
  keygen("-t", "ed25519", "-N", "");
  keygen("-Y", "sign", "-n", "bumpless", "counter.wasm", file);
  station.write("allowed_signers", `"${MARKUP}" ${readFileSync(`${station.folder}/key.pub`, "utf8")}`);
  const trust = 'trust.signers = "allowed_signers"\n';
  station.edit("format = 1\n", `format = 1\n${trust}`);
  await station.run("reload", "--reset-plugins", "--drop-retained");

  await screen.open("logic?part=versions");
  await screen.upload(file);
  await see(main.getByRole("alert"), /not signed/);
  await screen.upload(`${file}.sig`);
  await see(main.getByRole("alert"), /Choose one plugin/);
  await screen.upload(`${file}.sig`, file);
  await see(main.locator(".report"), `Signed by ${MARKUP}`);
  await press(main, "Go live");
  await screen.confirm("Go live");
  await see(main, `signed.wasm · Signed by ${MARKUP}`);
  await see(main.locator(".about"), MARKUP);

  station.edit(trust, "");
  await station.run("reload", "--reset-plugins");
});
