// The event stream.

import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { Devnet } from "./devnet.js";

/** @param {Devnet} net */
async function listen(net) {
  /** @type {import("node:http").IncomingMessage} */
  const reply = (await once(get(`${net.url}/v1/events`, { agent: false }), "response"))[0];
  const lines = createInterface(reply)[Symbol.asyncIterator]();
  /** The next event, or null at the end of the stream. */
  async function next() {
    for (;;) {
      const { value, done } = await lines.next();
      if (done) return null;
      if (value.startsWith("data: ")) return JSON.parse(value.slice(6));
    }
  }
  /** @param {{ block_hash: string }} status */
  async function until(status) {
    let event = await next();
    while (event.block_hash !== status.block_hash) event = await next();
    assert.deepEqual(event, status);
  }
  return { reply, next, until };
}

test("a stream tells of the present, a fault, new blocks and a revert", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const [start, { id }] = [await net.cli("status"), await net.cli("snapshot")];
  const stream = await listen(net);
  assert.deepEqual(await stream.next(), start);
  await net.cli("fault", "blobber01", "offline");
  assert.deepEqual(await stream.next(), start);
  await stream.until(await net.cli("mine", "5"));
  await net.cli("revert", String(id));
  await stream.until(start);
});

test("streams are limited, leave the devnet answering, and end cleanly at Ctrl-C", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const streams = await Promise.all(Array.from({ length: 64 }, () => listen(net)));
  assert.match((await net.get("/v1/events", 503)).error, /limit of 64 event streams/);
  const mined = await net.cli("mine", "1");
  await Promise.all(streams.map((stream) => stream.until(mined)));

  streams.pop()?.reply.destroy();
  let newcomer = await listen(net);
  for (let tries = 0; newcomer.reply.statusCode !== 200 && tries < 1000; tries++)
    newcomer = await listen(net);
  assert.deepEqual(await newcomer.next(), mined);

  assert.equal(await net.stop(), 0);
  for (const stream of streams) {
    while (await stream.next());
    // A stream that the stop had to cut off would lack its last chunk.
    assert.ok(stream.reply.complete);
  }
});
