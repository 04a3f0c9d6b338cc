// Starts the Chromium on the PATH.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

export function launch() {
  const executablePath = (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  if (!executablePath) throw new Error("chromium is not on the PATH; `cargo xtask test` installs it");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}
