// A devnet of the test's own, on a free loopback port.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";

const BINARY = process.env.HOLDFAST ?? assert.fail("run this through scripts/explorer-test");
export const SCREST = "/v1/screst/6dba10422e368813802877a85039d3985d96760ed844092319743fb3a76712d7";

/** A path may hold what a name cannot, so this is a folder and a file. */
export const HOSTILE = '/<script>window.pwned=1</script><img src=x onerror="window.pwned=1">.txt';
export const SECRET = "words that only the owner may read. ";

export class Devnet {
  /**
   * @param {import("node:child_process").ChildProcess} child
   * @param {string} url
   * @param {string | undefined} token
   * @param {string} binary
   */
  constructor(child, url, token, binary) {
    this.binary = binary;
    this.child = child;
    this.url = url;
    this.token = token;
  }

  /**
   * @param {string[]} flags
   * @param {{ token?: string, port?: string, timer?: string, binary?: string }} options
   */
  static async start(flags = [], { token, port = "0", timer, binary = BINARY } = {}) {
    const clock = timer ? ["--block-time", timer] : ["--automine"];
    const fixed = ["devnet", "--json", "--port", port, "--genesis-time", "1800000000", ...clock];
    const all = [...fixed, ...flags, ...(token ? ["--token", token] : [])];
    const child = spawn(binary, all, { stdio: ["ignore", "pipe", "inherit"] });
    process.on("exit", () => child.kill());
    for await (const line of createInterface(child.stdout)) {
      return new Devnet(child, JSON.parse(line).url, token, binary);
    }
    return assert.fail("the devnet did not start");
  }

  /** Ctrl-C. Returns the exit status. */
  async stop() {
    if (this.child.kill("SIGINT")) await once(this.child, "exit");
    return this.child.exitCode;
  }

  /** @param {string[]} words */
  async text(...words) {
    const token = this.token ? ["--token", this.token] : [];
    const all = ["--url", this.url, ...token, ...words];
    return (await promisify(execFile)(this.binary, all, { maxBuffer: 1 << 26 })).stdout;
  }

  /** @param {string[]} words */
  async cli(...words) {
    return JSON.parse(await this.text("--json", ...words));
  }

  /**
   * Without the token.
   * @param {string} path
   */
  async get(path, status = 200) {
    const reply = await fetch(this.url + path);
    const text = await reply.text();
    assert.equal(reply.status, status, `${path}: ${text}`);
    return JSON.parse(text);
  }

  /**
   * Puts files in an allocation.
   * @param {string} allocation
   * @param {Record<string, string>} files
   */
  async upload(allocation, files) {
    const folder = await mkdtemp(join(tmpdir(), "holdfast-explorer-"));
    for (const [path, content] of Object.entries(files)) {
      await mkdir(dirname(folder + path), { recursive: true });
      await writeFile(folder + path, content);
    }
    await this.cli("upload", allocation, folder, "/");
    await rm(folder, { recursive: true });
  }

  /** An allocation of one hostile file, whose first holder has corrupted it and been challenged. */
  async spoil() {
    /** @type {{ id: string, blobbers: [string, string] }} */
    const { id, blobbers } = await this.cli("allocation", "new");
    await this.upload(id, { [HOSTILE]: SECRET.repeat(8000) });
    const { node } = await this.cli("fault", blobbers[0], "corrupt", "--fraction", "1");
    await this.cli("mine", "40");
    return {
      id,
      blobbers,
      culprit: String(node),
      failed: await this.latest("failed"),
      passed: await this.latest("passed"),
    };
  }

  /**
   * @param {string} state
   * @returns {Promise<string>} the id of the latest challenge in that state
   */
  async latest(state) {
    /** @type {{ id: string, state: string }[]} */
    const all = await this.cli("challenges");
    return all.findLast((it) => it.state === state)?.id ?? assert.fail(`no challenge is ${state}`);
  }
}
