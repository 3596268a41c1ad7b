// The `holdfast devnet` process.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { createRequire } from "node:module";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { HoldfastError } from "./errors.js";

export const PLATFORM_PACKAGE = `holdfast-network-${process.platform}-${process.arch}`;
const WARNING_CHARS = 65_536;
const MS_TO_STOP = 10_000;

export function ownBinary(): string | undefined {
  try {
    return createRequire(import.meta.url).resolve(`${PLATFORM_PACKAGE}/holdfast`);
  } catch {
    return undefined;
  }
}

/** The binary that HOLDFAST names, or else that of the platform's package, or else the one on the PATH. */
export const findBinary = (): string => process.env.HOLDFAST || ownBinary() || "holdfast";

/** It stops when its standard input ends, so it cannot outlive this process however that ends. */
export class Process {
  /** The end of what it has written to standard error. */
  warnings = "";
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #closed: Promise<unknown>;

  constructor(binary: string, flags: string[]) {
    this.#child = spawn(binary, ["devnet", "--json", "--stop-on-eof", ...flags]);
    this.#closed = new Promise((done) => this.#child.on("close", done));
    this.#child.on("error", (error) => {
      this.warnings = `${error.message}; install ${PLATFORM_PACKAGE}, or set HOLDFAST to the binary`;
    });
    this.#child.stderr.setEncoding("utf8").on("data", (text) => {
      this.warnings = (this.warnings + text).slice(-WARNING_CHARS);
    });
  }

  async ready(): Promise<{ url: string; token?: string }> {
    const lines = createInterface(this.#child.stdout);
    const first = new Promise<string>((found) => lines.once("line", found));
    const line = await Promise.race([first, this.#closed.then(() => undefined)]);
    if (line === undefined)
      throw new HoldfastError(`the devnet did not start: ${this.warnings.trim()}`);
    // A program that forgets to stop it still ends.
    this.#child.unref();
    for (const pipe of this.#child.stdio) (pipe as Socket | null)?.unref();
    return JSON.parse(line);
  }

  async stop(): Promise<void> {
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), MS_TO_STOP);
    this.#child.kill();
    await this.#closed;
    clearTimeout(timer);
  }
}
