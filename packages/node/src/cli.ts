#!/usr/bin/env node
// `npx holdfast`: runs the binary, and ends as it does.

import { spawn } from "node:child_process";
import { constants } from "node:os";
import { HoldfastError } from "./errors.js";
import { ownBinary, PLATFORM_PACKAGE } from "./process.js";

function fail(error: Error): never {
  console.error(`error: ${error.message}`);
  process.exit(1);
}

// The `holdfast` on the PATH may be this file.
const binary =
  ownBinary() ?? fail(new HoldfastError(`install ${PLATFORM_PACKAGE}, which has the binary`));
const child = spawn(binary, process.argv.slice(2), { stdio: "inherit" });
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
  process.on(signal, () => child.kill(signal));
}
child.on("error", fail);
child.on("exit", (code, signal) =>
  process.exit(code ?? 128 + constants.signals[signal ?? "SIGKILL"]),
);
