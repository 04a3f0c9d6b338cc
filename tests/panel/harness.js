// One browser and one station for all the tests, and a fresh profile for each.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launch } from "./chromium.js";
import { PASSWORD, PATIENCE, USERS, station } from "./station.js";

/** @import { Browser, BrowserContextOptions, Locator, Page as Tab } from "playwright-core" */

/** @type {Browser} */
let browser;
before(async () => ([browser] = await Promise.all([launch(), station.create()])));
after(() => Promise.all([browser?.close(), station.kill()]));

/** A tab with the panel in it. */
export class Screen {
  /** @param {Tab} page */
  constructor(page) {
    this.page = page;
    this.main = page.getByRole("main");
    this.dialog = page.getByRole("dialog");
    this.banner = page.locator(".banner");
  }

  /** @param {string} address What follows `#/`. */
  async open(address) {
    const before = await this.page.$(".page");
    await this.page.goto(new URL(`#/${address}`, station.url).href);
    await before?.waitForElementState("hidden");
    await this.page.locator(`[data-link=live] .page.${address.split("?")[0]}`).waitFor();
  }

  /** @param {string} key A tag's or an alarm's name. */
  row(key) {
    return this.main.locator(`tr[data-key="${key}"]`);
  }

  /** @param {string} verb Confirms the dialog, and waits until that has worked. */
  async confirm(verb) {
    await press(this.dialog, verb);
    await this.dialog.waitFor({ state: "detached" });
  }

  /** @param {string[]} files */
  async upload(...files) {
    const [chooser] = await Promise.all([this.page.waitForEvent("filechooser"), press(this.main, "Upload a plugin…")]);
    await chooser.setFiles(files);
  }
}

/** @type {(within: Locator | Tab, name: string) => Promise<void>} */
export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();

/** @type {(within: Locator | Tab, text: string | RegExp) => Promise<void>} */
export const see = (within, text) => within.getByText(text).first().waitFor();

/**
 * A test in which any error on the console fails, and so any violation of the content security policy.
 * @param {string} name
 * @param {{ role?: Role, expected?: RegExp, device?: BrowserContextOptions }} options `expected` is what the browser
 *   says of the requests that the test makes fail.
 * @param {(screen: Screen) => Promise<void>} body
 */
export function scene(name, { role, expected, device }, body) {
  test(name, async () => {
    const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, locale: "en-GB", ...device });
    context.setDefaultTimeout(PATIENCE);
    /** @type {string[]} */
    const errors = [];
    context.on("weberror", (error) => errors.push(String(error.error().stack)));
    context.on("dialog", (dialog) => void (errors.push(`a script ran: ${dialog.message()}`), dialog.dismiss()));
    context.on("console", (message) => {
      const text = `${message.text()} ${message.location().url}`;
      const isExpected = text.startsWith("Failed to load resource") && expected?.test(text);
      if (message.type() === "error" && !isExpected) errors.push(text);
    });
    const page = await context.newPage();
    try {
      const data = role && { user: USERS[role], password: PASSWORD };
      if (data) assert.ok((await context.request.post(new URL("api/login", station.url).href, { data })).ok());
      await body(new Screen(page));
    } catch (cause) {
      throw new Error(`${errors.join("\n")}\nOn screen:\n${await page.locator("body").innerText()}`, { cause });
    } finally {
      await context.close();
    }
    assert.deepEqual(errors, []);
  });
}
