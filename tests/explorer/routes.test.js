// The routes behind the explorer, as a script uses them.

import assert from "node:assert/strict";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { Devnet, HOSTILE, SCREST, SECRET } from "./devnet.js";

const net = await Devnet.start(["--auditors", "0"]);
after(() => net.stop());
const { id, blobbers, culprit, failed, passed } = await net.spoil();

test("a browser gets the page under a strict policy, and a script still gets JSON", async () => {
  assert.equal((await net.get("/")).name, "holdfast");
  const page = await fetch(net.url, { headers: { accept: "text/html,*/*" } });
  assert.match(await page.text(), /^<!doctype html>/);
  const policy = page.headers.get("content-security-policy") ?? "";
  assert.match(policy, /default-src 'none'; script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe|\*/);
  await net.get("/explorer/..%2fCargo.toml", 404);
});

test("search resolves names, prefixes and rounds", async () => {
  const search = (/** @type {string} */ query) => net.get(`/v1/search?q=${query}`);
  assert.deepEqual(await search(culprit), { kind: "blobber", id: blobbers[0], name: culprit });
  assert.equal((await search(`${blobbers[0].slice(0, 9)}&kind=account`)).name, culprit);
  assert.deepEqual(await search(id.slice(0, 7).toUpperCase()), {
    kind: "allocation",
    id,
    name: null,
  });
  assert.equal((await search(`${id}&kind=transaction`)).kind, "transaction");
  assert.equal((await search(`0x${failed.slice(0, 10)}`)).id, failed);
  const { round, block_hash } = await net.get("/dev/status");
  assert.equal((await search(round)).id, block_hash);
});

test("search says what is ambiguous, unknown or malformed", async () => {
  const several = await net.get("/v1/search?q=a", 400);
  assert.equal(several.code, "ambiguous_id");
  assert.match(several.error, /give more digits/);
  assert.ok(several.matches.length > 1 && several.matches.length <= 10);
  for (const match of several.matches) assert.match(match.id, /^a/);
  assert.match(
    (await net.get(`/v1/search?q=${failed}&kind=allocation`, 404)).error,
    /no allocation/,
  );
  assert.match((await net.get("/v1/search?q=blobber99", 404)).error, /it has 6 blobbers/);
  await net.get("/v1/search?q=miner01&kind=blobber", 404);
  for (const query of ["", "%20", "0x", "zz", "%C3%A9", "a".repeat(65), "a&kind=cat"]) {
    await net.get(`/v1/search?q=${query}`, 400);
  }
});

test("a story's path reaches the signed root only if the blobber has the data", async () => {
  const good = await net.cli("explain", passed.slice(0, 10));
  const bad = await net.cli("explain", failed);
  for (const [{ evidence, tickets }, isGood] of [
    [good, true],
    [bad, false],
  ]) {
    const { climb, signed_root, file } = evidence.leaf;
    assert.equal(file, HOSTILE);
    assert.equal(climb.levels.length, 10);
    assert.equal(climb.levels[9].parent === signed_root, isGood);
    assert.equal(tickets[0].code, isGood ? "success" : "wrong_data");
  }
  assert.match(bad.evidence.faults[0], new RegExp(`damaged ${culprit}'s data`));
  assert.deepEqual(good.evidence.faults, []);
});

test("a story's money is what the chain moved", async () => {
  for (const challenge of [passed, failed]) {
    const { value, ending } = await net.get(`${SCREST}/getchallenge?challenge=${challenge}`);
    const { money } = await net.get(`/v1/explain?challenge=${challenge}`);
    const moved = money.reduce(
      (/** @type {number} */ all, /** @type {{ amount: number }} */ it) => all + it.amount,
      0,
    );
    assert.ok(value > 0);
    assert.equal(moved, value + ending.slashed);
  }
});

test("no story holds a file's bytes, and the public one does not name a file that passed", async () => {
  const whole = await net.get(`/dev/explain?challenge=${passed}`);
  assert.ok(whole.evidence.leaf.bytes > 64);
  assert.doesNotMatch(JSON.stringify(whole), /[\w+/]{65}/);
  assert.ok(!JSON.stringify(whole).includes(SECRET.slice(0, 12)));
  assert.deepEqual(await net.get(`/v1/explain?challenge=${passed}`), { ...whole, evidence: null });
  assert.doesNotMatch(JSON.stringify({ ...whole, evidence: null }), /script/);
});

test("explain refuses what is no challenge", async () => {
  await assert.rejects(net.text("explain", "a&b"), { code: 2, stderr: /not a challenge's id/ });
  await assert.rejects(net.text("explain", id), { code: 1, stderr: /no challenge has an id/ });
});

test("pages of history add up to the whole", async () => {
  /** @type {{ id: string, state: string }[]} */
  const all = await net.cli("challenges");
  const paged = [];
  for (let to = ""; to !== null; ) {
    const page = await net.get(`${SCREST}/recent-challenges?state=missed&limit=3&to=${to}`);
    paged.push(...page.challenges);
    to = page.next;
  }
  const misses = all.filter((it) => it.state === "failed");
  assert.ok(misses.length > 3);
  assert.deepEqual(
    paged.map((it) => it.id).reverse(),
    misses.map((it) => it.id),
  );
  /** @type {{ failed: number }[]} */
  const buckets = await net.get(`${SCREST}/challenge-outcomes`);
  assert.equal(
    buckets.reduce((sum, it) => sum + it.failed, 0),
    misses.length,
  );
  await net.get(`${SCREST}/challenge-outcomes?rounds=0`, 400);
  await net.get(`${SCREST}/recent-challenges?state=lost`, 400);
});

test("health and metrics follow the chain, even with the sharder offline", async (t) => {
  const { round } = await net.get("/dev/status");
  const counts = await net.get(`${SCREST}/count-challenges`);
  await net.cli("fault", "sharder01", "offline");
  t.after(() => fetch(`${net.url}/dev/fault`, { method: "DELETE", body: '{"node": "sharder01"}' }));
  assert.deepEqual(await net.get("/healthz"), { status: "ok", round });
  const lines = (await (await fetch(`${net.url}/metrics`)).text()).trimEnd().split("\n");
  for (const line of lines)
    assert.match(line, /^(# (HELP|TYPE) holdfast_\w+ .+|holdfast_\w+(\{\w+="\w+"\})? \d+)$/);
  for (const line of [
    `holdfast_round ${round}`,
    `holdfast_challenges_total{outcome="not_passed"} ${counts.failed}`,
    'holdfast_nodes_offline{kind="sharder"} 1',
  ]) {
    assert.ok(lines.includes(line), line);
  }
});

test("another origin may read a sharder, and nothing of /dev", async () => {
  const origin = "https://app.example";
  /** @type {(path: string, method?: string, asked?: string) => Promise<unknown[]>} */
  const from = async (path, method = "GET", asked = "GET") => {
    const reply = await fetch(net.url + path, {
      method,
      headers: { origin, "access-control-request-method": asked },
    });
    return [reply.status, reply.headers.get("access-control-allow-origin")];
  };
  for (const path of [`${SCREST}/getblobbers`, `/sharder01${SCREST}/getblobbers`, "/network"]) {
    assert.deepEqual(await from(path), [200, "*"]);
    assert.deepEqual(await from(path, "OPTIONS"), [204, "*"]);
  }
  assert.deepEqual(await from(`${SCREST}/allocation`), [400, "*"]);
  assert.deepEqual(await from("/v1/transaction/put", "OPTIONS", "POST"), [204, "*"]);
  for (const path of [
    "info",
    "controls",
    `explain?challenge=${passed}`,
    `files?allocation=${id}`,
  ]) {
    assert.deepEqual(await from(`/dev/${path}`), [403, null]);
    assert.deepEqual(await from(`/dev/${path}`, "OPTIONS"), [403, null]);
  }
});

test("a story says so when its version is no longer kept", async () => {
  await net.cli("fault", culprit, "wipe");
  const { evidence } = await net.cli("explain", failed);
  assert.equal(evidence.leaf, null);
  assert.match(evidence.note, /no longer keeps version 1/);
  const { holder, entries } = await net.get(`/dev/files?allocation=${id}`);
  assert.notEqual(holder, culprit);
  assert.equal(entries.length, 1);
});

test("a stranger's files are listed through an auditor, and without one the reason is given", async (t) => {
  const [audited, folder] = [await Devnet.start(), await mkdtemp(join(tmpdir(), "holdfast-"))];
  t.after(() => Promise.all([audited.stop(), rm(folder, { recursive: true })]));
  const wallet = join(folder, "wallet.json");
  await writeFile(wallet, await net.text("--json", "wallet", "new"));
  /** @type {(devnet: Devnet, status: number) => ReturnType<Devnet["get"]>} */
  const list = async (devnet, status) => {
    await devnet.cli("--wallet", wallet, "faucet");
    const { id } = await devnet.cli("--wallet", wallet, "allocation", "new");
    await devnet.cli("--wallet", wallet, "upload", id, wallet, "/mine.json");
    return devnet.get(`/dev/files?allocation=${id}`, status);
  };
  assert.equal((await list(audited, 200)).entries[0].path, "/mine.json");
  assert.equal((await list(net, 400)).code, "no_reader");
});
