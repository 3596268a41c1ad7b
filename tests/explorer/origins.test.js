// What a web app on another port can do with a devnet, in a real browser.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { browser } from "./browser.js";
import { Devnet, SCREST } from "./devnet.js";

test("a page from another origin reaches every role, and not /dev", async (t) => {
  const net = await Devnet.start();
  const app = createServer((_, reply) => reply.end("An app")).listen(0, "127.0.0.1");
  await once(app, "listening");
  const page = await browser.newPage();
  t.after(() => Promise.all([net.stop(), page.close(), app.close()]));
  const { port } = /** @type {import("node:net").AddressInfo} */ (app.address());
  await page.goto(`http://127.0.0.1:${port}/`);

  /** @type {(method: string, path: string) => Promise<unknown>} */
  const send = (method, path) =>
    page.evaluate(
      async ([method, url]) => {
        // The Züs SDK sends both, so even a read is preflighted.
        const headers = { "Access-Control-Allow-Origin": "*", "X-App-Client-ID": "00" };
        const reply = await fetch(String(url), { method, headers }).catch(() => null);
        return reply ? [reply.status, reply.headers.has("x-app-error-code")] : "blocked";
      },
      [method, net.url + path],
    );
  for (const path of ["/network", "/miner01/v1/fees_table", `/sharder01${SCREST}/getblobbers`]) {
    assert.deepEqual(await send("GET", path), [200, false], path);
  }
  assert.deepEqual(await send("HEAD", "/healthz"), [200, false]);
  for (const [method, path] of [
    ["POST", "/miner01/v1/transaction/put"],
    ["PUT", "/blobber01/v1/file/upload/00"],
    ["DELETE", "/blobber01/v1/file/upload/00"],
    ["POST", "/validator01/v1/storage/challenge/new"],
  ]) {
    assert.deepEqual(await send(String(method), String(path)), [400, true], path);
  }
  await net.cli("fault", "blobber01", "offline");
  assert.deepEqual(await send("GET", "/blobber01/challengetimings"), [503, true]);

  const { round } = await net.cli("status");
  assert.equal(await send("GET", "/dev/info"), "blocked");
  assert.equal(await send("POST", "/dev/mine"), "blocked");
  assert.equal((await net.cli("status")).round, round);
});
