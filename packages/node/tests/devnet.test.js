import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { after, beforeEach, test } from "node:test";
import { Devnet, TOKEN } from "holdfast-network";

const devnet = await Devnet.start();
const start = await devnet.snapshot();
beforeEach(() => devnet.revert(start));
after(() => devnet.stop());

test("a lost disk is repaired", async () => {
  const photos = await devnet.allocate({ data: 2, parity: 2 });
  await devnet.upload(photos, "/cat", "meow");
  await devnet.fault(photos.blobbers[0], "wipe");
  const mined = await devnet.mine({ until: "repaired" });
  assert.equal(String(await devnet.download(photos, "/cat")), "meow");
  assert.ok((await devnet.challenges()).some((it) => it.state === "failed"));
  const [repair] = await devnet.repairs(photos);
  assert.deepEqual(
    [repair?.from, repair?.to],
    [photos.blobbers[0], (await devnet.holders(photos))[0]],
  );
  assert.ok((await devnet.stakeOf(repair?.from)) < (await devnet.stakeOf(repair?.to)));
  assert.equal(mined.block_hash, process.env.STORY_BLOCK);
  await devnet.checkInvariants();
});

test("amounts and seeds keep 64 bits, and digits in text stay text", async (t) => {
  const other = await Devnet.start({ seed: 2n ** 64n - 1n, settings: { "auditsc.epoch": 20 } });
  t.after(() => other.stop());
  assert.equal((await other.info()).seed, 2n ** 64n - 1n);
  await other.setBalance(2, 2n ** 53n + 1n);
  assert.equal(await other.balanceOf(2), 2n ** 53n + 1n);
  await assert.rejects(other.setBalance(2, 2 ** 53 + 2), /give a bigint/);

  const photos = await other.allocate({ market: "race", owner: 4 });
  const path = '/ü&path=%2F+?# \\"18446744073709551615';
  await other.upload(photos, path, new Uint8Array());
  assert.deepEqual(await other.list(photos), [{ path, is_folder: false, size: 0 }]);
  await other.mine(60);
  const [reward] = (await other.audits(photos))[0]?.pay?.rewards ?? [];
  assert.deepEqual(
    reward?.map((it) => typeof it),
    ["string", "bigint"],
  );
});

test("a refusal has its code and message", async () => {
  const photos = await devnet.allocate();
  const missing = {
    name: "Refusal",
    code: "not_found",
    status: 404,
    message: /no file or folder \/dog/,
  };
  await assert.rejects(devnet.download(photos, "/dog"), missing);
  await assert.rejects(devnet.upload(photos, "/large", new Uint8Array(17 << 20)), /16 MiB/);
  await assert.rejects(Devnet.start({ settings: { nonsense: 1 } }), /did not start.*nonsense/);
  await assert.rejects(Devnet.start({ binary: "./absent" }), /did not start.*ENOENT/);
});

test("a number that is not finite is an error that names its field", async () => {
  const before = await devnet.status();
  for (const bad of [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY]) {
    const calls = {
      value: () => devnet.transfer(1, bad),
      fraction: () => devnet.fault("blobber01", "lose", { fraction: bad }),
      blocks: () => devnet.mine(bad),
      seconds: () => devnet.warp(bad),
      "input.prices[1]": () => devnet.call("read_pool_lock", { prices: [1, bad] }),
      limit: () => devnet.query("getblobbers", { limit: bad }),
      after: () => devnet.log(bad),
    };
    for (const [field, call] of Object.entries(calls)) {
      await assert.rejects(call, { message: `${field} is ${bad}; give a finite number` });
    }
  }
  assert.deepEqual(await devnet.status(), before);
});

test("an upload needs content and a file name", async () => {
  const photos = await devnet.allocate();
  await devnet.upload(photos, "/cat", Buffer.from("meow"));
  for (const content of [undefined, null, 0, [], {}]) {
    // @ts-expect-error: plain JavaScript can pass these.
    await assert.rejects(devnet.upload(photos, "/cat", content), /give a Uint8Array or a string/);
  }
  for (const path of ["/", "/pets/", "/pets/."]) {
    await assert.rejects(devnet.upload(photos, path, "woof"), /names a folder/);
  }
  assert.deepEqual(await devnet.list(photos), [{ path: "/cat", is_folder: false, size: 4 }]);
});

test("routes and durations are those of the command line", async () => {
  const miners = await devnet.cli("query", "miner/getMinerList");
  assert.deepEqual(await devnet.query("miner/getMinerList"), miners);
  assert.deepEqual(await devnet.query("getMinerList", {}, "miner"), miners);
  for (const span of ["90s", "1h30m", "1.1h", "1d"]) {
    const expected = /** @type {{ time: number }} */ (await devnet.cli("warp", span));
    await devnet.revert(start);
    assert.equal((await devnet.warp(span)).time, expected.time);
    await devnet.revert(start);
  }
  for (const span of ["", "60", "-1h", "1w", "1h30", "1.5s"]) {
    await assert.rejects(devnet.warp(span), /` is not (a duration|whole seconds)/);
  }
});

test("calls wait in the mempool and leave events", async () => {
  await devnet.setMining("manual");
  const first = await devnet.submit("read_pool_lock", {}, { from: 1, value: TOKEN });
  const second = await devnet.submit("read_pool_lock", {}, { from: 2, value: TOKEN });
  assert.equal((await devnet.mempool()).length, 2);
  assert.deepEqual(await devnet.dropWaiting(second), [second]);
  await devnet.mine({ transactions: [first] });
  assert.ok((await devnet.receipt(first)).success);
  assert.equal((await devnet.events("TagUpdateReadPool")).length, 1);
  assert.ok((await devnet.call("faucet.pour", {}, { from: "blobber01", value: TOKEN })).success);
  assert.ok((await devnet.transfer("blobber01", 5)).success);
  assert.ok((await devnet.contracts()).some((it) => it.name === "storage"));
});

test("controls steer it, and long lists come whole", async (t) => {
  const before = await devnet.status();
  await devnet.set({ write_price: 0.5 }, "blobber01");
  const added = await devnet.addNode("blobber");
  assert.equal((await devnet.walletOf(added.name)).client_id, added.id);
  const photos = await devnet.allocate();
  await devnet.upload(photos, "/cat", "meow");
  await devnet.mine(80);
  const all = /** @type {unknown[]} */ (await devnet.query("all-challenges"));
  assert.ok(all.length > 70 && all.length === (await devnet.challenges()).length);
  await devnet.fault(photos.blobbers[0], "lose", { path: "/cat" });
  assert.equal(
    (await devnet.explain(await devnet.challenge(photos.blobbers[0]))).evidence?.file,
    "/cat",
  );
  assert.ok((await devnet.log()).some((line) => line.text.includes("has the fault lose")));
  await devnet.clear(photos.blobbers[0]);
  await devnet.remove(photos, "/cat");
  assert.deepEqual(await devnet.cli("ls", photos.id), []);
  assert.equal((await devnet.cancel(photos)).state, "cancelled");
  assert.equal((await devnet.finalize(await devnet.allocate())).health, "closed");
  await devnet.freeSnapshot(await devnet.snapshot());

  const loadState = join(mkdtempSync("state"), "saved");
  const warped = await devnet.warp(60);
  writeFileSync(loadState, await devnet.saveState());
  const copy = await Devnet.start({ loadState });
  t.after(() => copy.stop());
  assert.deepEqual(await (await Devnet.attach(copy.url)).status(), warped);
  assert.deepEqual(await devnet.reset(), before);
});

test("the devnet ends with a test process that is killed, or that forgets it", async () => {
  for (const end of ["process.kill(process.pid, 9)", ""]) {
    // The devnet alone holds the other end of its log, so that ends when the devnet does.
    const log = join(mkdtempSync("log"), "pipe");
    execFileSync("mkfifo", [log]);
    const program = `import { Devnet } from "holdfast-network";
      await (await Devnet.start({ flags: ["--log-file", "${log}"] })).fault("blobber01", "offline"); ${end}`;
    spawn(process.execPath, ["--input-type=module", "-e", program], { stdio: "inherit" });
    assert.match(await readFile(log, "utf8"), /offline/);
  }
});
