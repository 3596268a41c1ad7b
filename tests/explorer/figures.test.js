// The pages show the figures that the command line prints.

import assert from "node:assert/strict";
import { test } from "node:test";
import { card, open, press, titled } from "./browser.js";
import { Devnet } from "./devnet.js";

/** @import { TestContext } from "node:test" */
/** @import { Locator, Page } from "playwright-core" */

/** @param {string} text */
const units = (text) => {
  const [whole, fraction = ""] = text.replaceAll(",", "").split(".");
  return Number(whole + fraction.padEnd(10, "0"));
};
/** @type {(page: Page, label: string) => Locator} */
const tile = (page, label) =>
  page
    .locator(".tiles > div")
    .filter({ has: page.getByRole("term").getByText(label) })
    .locator("dd");

/**
 * @param {TestContext} t
 * @param {string[]} flags
 * @param {string[]} options
 */
async function stored(t, flags = [], ...options) {
  const net = await Devnet.start(flags);
  t.after(() => net.stop());
  const { id } = await net.cli("allocation", "new", ...options);
  await net.upload(id, { "/a.txt": "a".repeat(1_000_000), "/empty": "" });
  const { blobbers } = await net.cli("allocation", "show", id);
  return { net, id, blobbers };
}

/**
 * Opens the allocation, and compares each figure with `allocation show`.
 * @param {TestContext} t
 * @param {Devnet} net
 * @param {string} id
 * @param {string} state
 */
async function agree(t, net, id, state) {
  const printed = await net.cli("allocation", "show", id);
  const page = await open(t, net, `allocation/${id}`);
  await titled(page, new RegExp(`^Allocation ${id.slice(0, 8)} ?${state}$`));
  const rows = await card(page, "Slots and their holders").locator("tbody tr").allInnerTexts();
  assert.deepEqual(
    rows
      .map((row) => row.split("\t").slice(4))
      .map(([passed, missed, earned, slashed]) => [
        Number(passed),
        Number(missed),
        units(earned ?? assert.fail("no cell for what was earned")),
        units(slashed ?? assert.fail("no cell for what was slashed")),
      ]),
    printed.slots.map((/** @type {Record<string, number>} */ it) => [
      it.passed,
      it.missed,
      it.earned,
      it.slashed,
    ]),
  );
  const { passed, missed } = printed.challenges;
  assert.match(
    await tile(page, "Challenges passed").last().innerText(),
    new RegExp(`^${passed} of ${passed + missed}\\b`),
  );
  const pool =
    printed.health === "closed"
      ? ["Refunded", printed.refunded]
      : ["Write pool", printed.write_pool];
  for (const [label, value] of [pool, ["Challenge pool", printed.challenge_pool]]) {
    assert.equal(units(await tile(page, label).first().innerText()), value, label);
  }
  return { page, printed };
}

test("a settled allocation shows what its holders earned and its owner got back", async (t) => {
  const { net, id } = await stored(t);
  await net.cli("mine", "20");
  await net.cli("warp", "40d");
  const { page, printed } = await agree(t, net, id, "finalized");
  assert.ok(
    printed.refunded > 0.99e10 &&
      printed.slots.every((/** @type {{ earned: number }} */ it) => it.earned > 1e6),
  );
  assert.equal(await tile(page, "Challenges passed").first().innerText(), "100%");
});

test("so does a cancelled one", async (t) => {
  const { net, id } = await stored(t);
  await net.cli("warp", "10d");
  await net.cli("allocation", "cancel", id);
  assert.ok((await agree(t, net, id, "cancelled")).printed.refunded > 0);
});

test("a file is lost and challenged from its row, and the repaired allocation agrees", async (t) => {
  const { net, id } = await stored(t);
  const page = await open(t, net, `allocation/${id}`);
  /** @param {string} name */
  const row = (name) => card(page, "Files").getByRole("row", { name });
  assert.match(await row("empty").innerText(), /\t0 B\t4 of 4/);
  await press(page, "Challenge this file: /a.txt", "passed");
  await press(page, "Lose this file: /a.txt", "lost its shard of /a.txt");
  await row("a.txt").getByText("3 of 4").waitFor();
  await press(page, "Challenge this file: /a.txt", "failed");
  await page.getByRole("button", { name: "Controls", exact: true }).click();
  await press(page, "Mine until", "Mined until “repaired”");
  await row("a.txt").getByText("4 of 4").waitFor();
  assert.ok((await agree(t, net, id, "healthy")).printed.challenges.missed > 0);
});

test("a lost allocation names its files, and a failure the file of a wiped disk", async (t) => {
  const { net, id, blobbers } = await stored(t);
  await net.cli("fault", blobbers[0], "wipe");
  const failure = await net.cli("challenge", blobbers[0]);
  const story = await open(t, net, `challenge/${failure.id}`);
  await card(story, "The file and the leaf").getByText("/a.txt", { exact: true }).waitFor();
  await story.close();

  for (const blobber of blobbers.slice(1, 3))
    await net.cli("fault", blobber, "lose", "--fraction", "1");
  await net.cli("mine", "200");
  const { page } = await agree(t, net, id, "lost");
  await card(page, "Lost files").getByText("/a.txt", { exact: true }).waitFor();
  await card(page, "Files")
    .getByRole("row", { name: "a.txt" })
    .getByText("lost", { exact: true })
    .waitFor();
});

test("a challenge that version 1 cuts short is counted apart from failures", async (t) => {
  const { net } = await stored(t, ["--protocol", "1"]);
  await net.cli("mine", "20");
  await net.cli("warp", "40d");
  /** @type {{ ending?: { outcome: string } }[]} */
  const all = await net.cli("query", "all-challenges");
  const cutShort = all.filter((it) => it.ending?.outcome === "dropped").length;
  const page = await open(t, net);
  await tile(page, "Challenges passed").getByText(`${cutShort} cut short`).waitFor();
  assert.equal(await tile(page, "Challenges passed").first().innerText(), "100%");
  await page.getByText("No challenge has failed").waitFor();
  await card(page, "Challenge outcomes").getByText(`${cutShort} cut short`).last().waitFor();
});

test("a market shows that it awaits an upload, then every bid and every holder", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const { id } = await net.cli("allocation", "new", "--market", "race");
  const page = await open(t, net, `allocation/${id}`);
  await card(page, "Files").getByText("It awaits its first upload").waitFor();
  await net.upload(id, { "/a.txt": "a".repeat(100_000) });
  const { blobbers } = await net.cli("allocation", "show", id);
  for (const [slot, blobber] of blobbers.entries()) {
    const { name } = await net.get(`/v1/search?q=${blobber}`);
    const bids = page.getByRole("list", { name: `Bids for slot ${slot}` }).getByRole("listitem");
    await bids.filter({ hasText: "won" }).getByText(name).waitFor();
    await page.getByRole("img", { name: new RegExp(`; ${name}, rounds`) }).waitFor();
  }
});
