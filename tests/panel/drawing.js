// Pictures as editors save them.

import assert from "node:assert/strict";
import { press, scene, see } from "./harness.js";
import { station, until } from "./station.js";

/** @type {(elements: string, body: () => Promise<void>) => Promise<void>} The station has it as `other` meanwhile. */
async function withPicture(elements, body) {
  station.write("other.svg", `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 200">${elements}</svg>`);
  station.edit('"tank.svg"', '"tank.svg", "other.svg"');
  await station.run("reload");
  try {
    await body();
  } finally {
    station.edit(', "other.svg"', "");
    await station.run("reload");
  }
}

const DRAWN = `
  <text id="split" x="10" y="20" data-text="spare7"><tspan>1</tspan><tspan>23</tspan>4</text>
  <g data-state="spare1" data-fills="white red blue">
    <rect id="body" x="10" y="40" width="30" height="30" style="fill:green"/>
    <path id="outline" d="M10 80H40V90" fill="none" stroke="black"/>
  </g>
  <rect x="100" y="40" width="90" height="40" fill="white" data-button="pump"/>
  <text id="label" x="120" y="65">Start</text>
  <rect x="220" y="40" width="50" height="50" data-symbol="pump" data-state="spare2" data-fault="spare3"/>
  <g data-show="spare4"><rect x="300" y="40" width="50" height="50" data-symbol="tank" data-level="flow"
    data-min="0" data-max="9" data-fault="spare3"/></g>`;

scene("split texts, groups, labels and several marks work in a picture", { role: "operator" }, (screen) =>
  withPicture(DRAWN, async () => {
    const { main, page, dialog } = screen;
    const fill = (/** @type {string} */ id) => main.locator(id).evaluate((it) => getComputedStyle(it).fill);
    const signs = async () => (await main.locator(".badge text").allTextContents()).sort().join("");
    await screen.open("pictures?name=other");
    await until("the value alone", async () => (await main.locator("#split").textContent()) === "7");
    assert.deepEqual([await fill("#body"), await fill("#outline")], ["rgb(255, 0, 0)", "none"]);

    const box = await main.locator("#label").boundingBox();
    assert.ok(box);
    await page.mouse.click(box.x + box.width / 2, box.y + box.height / 2);
    await see(dialog, "pump");
    await press(dialog, "Cancel");

    assert.equal(await signs(), "!!?");
    const untouched = await main.locator(".badge.bad circle").elementHandle();
    await station.run("force", "spare2", "0");
    await until("a force beside a fault", async () => (await signs()) === "!!?F");
    assert.ok(await untouched?.evaluate((it) => it.isConnected));
    await station.run("force", "spare4", "0");
    await until("a hidden group's marks to go", async () => (await signs()) === "!F");
    for (const tag of ["spare2", "spare4"]) await station.run("unforce", tag);
    await until("their return", async () => (await signs()) === "!!?");
  }),
);

scene("a picture with more tags than a request could name is live", { role: "viewer" }, (screen) => {
  const texts = Array.from({ length: 6000 }, (_, n) => `<text id="t${n}" y="20" data-text="spare${n}"/>`);
  return withPicture(texts.join(""), async () => {
    await screen.open("pictures?name=other");
    await until("the last value", async () => (await screen.main.locator("#t5999").textContent()) === "5999");
  });
});
