// The station that the browser tests share.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

/** Long enough for the slowest machine under load. No test waits this long unless it fails. */
export const PATIENCE = Number(process.env.PATIENCE ?? 60_000);
export const MARKUP = "<img src=x onerror=alert(1)>";
export const PASSWORD = "correct horse";
export const USERS = { viewer: "vera", operator: "otto", engineer: `${MARKUP} ana` };

const binary = process.env.BUMPLESS ?? "bumpless";

/** @param {string} name One of tests/plugins. */
export const plugin = (name) => join(dirname(process.env.COUNTER_PLUGIN ?? ""), `${name}.wasm`);

/** @type {(what: string, holds: () => unknown) => Promise<void>} */
export async function until(what, holds) {
  for (const start = Date.now(); !(await holds()); await sleep(30)) {
    if (Date.now() - start > PATIENCE) throw new Error(`gave up waiting for ${what}`);
  }
}

class Station {
  folder = mkdtempSync(join(tmpdir(), "bumpless-panel-"));
  url = "";
  /** @type {import("node:child_process").ChildProcess | undefined} */
  process;

  async create() {
    process.on("exit", () => {
      this.process?.kill("SIGKILL");
      rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    });
    for (const name of ["station.toml", "tank.svg"])
      copyFileSync(new URL(name, import.meta.url), join(this.folder, name));
    copyFileSync(plugin("counter"), join(this.folder, "counter.wasm"));
    mkdirSync(join(this.folder, "data"));
    const rows = Array.from({ length: 10_000 }, (_, index) => `spare${index},int,${index}\n`);
    this.write("spares.csv", `name,type,initial\n${rows.join("")}`);
    await this.start();
    // After a restart, the browser must find it at the same port.
    this.edit("127.0.0.1:0", new URL(this.url).host);
    for (const [role, name] of Object.entries(USERS)) await this.run("user", "add", name, "--role", role);
  }

  async start() {
    this.process = spawn(binary, ["run"], { cwd: this.folder, stdio: "ignore" });
    await until("the station to start", async () => {
      if (this.process?.exitCode !== null) throw new Error(`the station has ended: ${await this.print("check")}`);
      return this.run("status").then(
        ({ servers }) => (this.url = servers[0].url),
        () => false,
      );
    });
  }

  async kill() {
    if (this.process?.kill("SIGKILL")) await once(this.process, "exit");
  }

  /** @param {string} name @param {string | Buffer} contents */
  write(name, contents) {
    writeFileSync(join(this.folder, name), contents);
    return join(this.folder, name);
  }

  /** @param {string} from @param {string} to */
  edit(from, to) {
    this.write("station.toml", readFileSync(join(this.folder, "station.toml"), "utf8").replace(from, to));
  }

  /** @param {string[]} words A command, whose output it gives. */
  async print(...words) {
    const running = promisify(execFile)(binary, words, { cwd: this.folder });
    // Only `user add` reads it, and the others may have ended.
    running.child.stdin?.on("error", () => {}).end(PASSWORD);
    return (await running).stdout;
  }

  /** @param {string[]} words A command, whose report it gives. */
  async run(...words) {
    return JSON.parse(await this.print("--json", ...words));
  }

  /** @param {string} tag */
  async value(tag) {
    return (await this.run("get", tag))[tag].value;
  }
}

export const station = new Station();
