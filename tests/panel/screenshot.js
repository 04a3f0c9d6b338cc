// Takes the screenshots in the manual: node screenshot.js URL USER PASSWORD OUT.png [LANGUAGE] [#/ROUTE]

import { launch } from "./chromium.js";

const [url = "", user, password, path, locale = "en-GB", route = ""] = process.argv.slice(2);
const browser = await launch();
try {
  const context = await browser.newContext({ viewport: { width: 1024, height: 600 }, locale });
  const login = await context.request.post(new URL("api/login", url).href, { data: { user, password } });
  if (!login.ok()) throw new Error(await login.text());
  const page = await context.newPage();
  await page.goto(new URL(route, url).href);
  await page.locator("[data-link=live] .page").waitFor();
  await page.waitForTimeout(1500);
  await page.screenshot({ path });
} finally {
  await browser.close();
}
