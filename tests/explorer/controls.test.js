// Steering a devnet from the page, and what the page says when it cannot.

import assert from "node:assert/strict";
import { test } from "node:test";
import { card, open, press, titled } from "./browser.js";
import { Devnet } from "./devnet.js";

test("the controls mine, warp, snapshot, revert, and inject and clear a fault", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const [page, start] = [await open(t, net), await net.cli("status")];
  await page.getByText("No challenges yet").waitFor();
  await page.getByRole("button", { name: "Controls" }).click();
  await press(page, "Take snapshot", "Took snapshot 1");
  await page.locator("#blocks").fill("7");
  await press(page, "Mine", "Mined 7 blocks");
  assert.equal((await net.cli("status")).round, start.round + 7);
  await page.getByLabel("Span").fill("soon");
  await press(page, "Warp", "is not a span");
  await page.getByLabel("Span").fill("1d 12h");
  await press(page, "Warp", "Warped");
  assert.equal((await net.cli("status")).time, start.time + 7 + 36 * 3600);

  assert.equal(await page.locator("#node").inputValue(), "blobber01");
  await page.locator("#node").selectOption("validator02");
  const offered = await page.locator("#kind option").allTextContents();
  assert.ok(offered.includes("reject all") && !offered.includes("wipe"));
  await page.locator("#kind").selectOption("flaky");
  await page.getByLabel("fraction").fill("0.25");
  await press(page, "Inject", "Gave validator02");
  assert.deepEqual((await net.get("/dev/controls")).faults[0].condition, { flaky: 0.25 });
  await card(page, "Validators").getByText("flaky 0.25").waitFor();
  await press(page, "Clear validator02", "Cleared");
  assert.deepEqual((await net.get("/dev/controls")).faults, []);

  await press(page, "Revert", "Went back to snapshot 1");
  assert.deepEqual(await net.cli("status"), start);
  await page.keyboard.press("Escape");
  assert.equal(await page.evaluate("document.activeElement.id"), "toggle");
});

test("a revert from elsewhere takes an undone block off the page", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const [{ id }, { round }] = [await net.cli("snapshot"), await net.cli("mine", "3")];
  const page = await open(t, net, `block/${round}`);
  await titled(page, `Block ${round}`);
  await net.cli("revert", String(id));
  await page.getByText("a revert may have undone it").waitFor();
  await net.cli("mine", "3");
  await titled(page, `Block ${round}`);
});

test("with a token, the public story shows at once and the rest once it is given", async (t) => {
  const net = await Devnet.start(["--auditors", "0"], { token: "open-sesame" });
  t.after(() => net.stop());
  const page = await open(t, net, `challenge/${(await net.spoil()).passed}`);
  await page.getByText("proved that it holds the data").waitFor();
  assert.doesNotMatch(await page.locator("main").innerText(), /script/);
  await page.getByRole("button", { name: "Enter the token" }).click();
  await page.locator("#token").fill("wrong");
  await press(page, "Unlock", "not this devnet's token");
  await page.locator("#token").fill("open-sesame");
  await press(page, "Unlock", "Unlocked");
  await page.getByRole("img", { name: "leads to the root that the owner signed" }).waitFor();
  await press(page, "Mine", "Mined 10 blocks");
});

test("the page says when the sharder or the devnet is gone, and recovers", async (t) => {
  let net = await Devnet.start();
  t.after(() => net.stop());
  const page = await open(t, net);
  await titled(page, "Overview");
  await net.cli("fault", "sharder01", "offline");
  await page.getByText("This page is out of date").waitFor();
  await card(page, "Blobbers").getByRole("link", { name: "blobber01" }).waitFor();
  await page.getByRole("link", { name: "Blocks", exact: true }).click();
  await titled(page, "The chain cannot be read");
  await page.getByRole("button", { name: "Controls" }).click();
  await press(page, "Clear sharder01", "Cleared");
  await titled(page, "Blocks");
  await page.goBack();
  await titled(page, "Overview");
  assert.ok(await page.locator("#stale").isHidden());

  await net.stop();
  await page.getByText("Live updates have stopped").waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "Controls" }).click();
  await page.locator("#controls").getByText("The devnet does not answer").waitFor();
  net = await Devnet.start(["--blobbers", "7"], { port: new URL(net.url).port, timer: "200ms" });
  await card(page, "Blobbers").getByRole("link", { name: "blobber07" }).waitFor();
  await page.locator("#offline").waitFor({ state: "hidden" });
  await page.locator("#trouble").waitFor({ state: "hidden" });
});

test("Stop and Revert each end a mine that is under way", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const page = await open(t, net);
  await page.getByRole("button", { name: "Controls" }).click();
  await press(page, "Take snapshot", "Took snapshot 1");
  const start = await net.cli("status");
  await page.locator("#blocks").fill("1000000");
  /** @type {(button: string, outcome: string) => Promise<void>} */
  async function interrupt(button, outcome) {
    const before = await page.locator("#live").innerText();
    await press(page, "Mine", "Working");
    await page
      .locator("#live")
      .filter({ hasNotText: new RegExp(`^${before}$`) })
      .waitFor();
    await press(page, button, outcome);
    await page.locator("#mine:not([aria-busy])").waitFor();
  }
  await interrupt("Stop", "Stopped");
  const { round } = await net.cli("status");
  await page
    .locator("#live")
    .getByText(`Round ${round.toLocaleString("en-US")}`)
    .waitFor();
  await interrupt("Revert", "Went back to snapshot 1");
  assert.deepEqual(await net.cli("status"), start);
});

test("the controls change settings, balances, nodes, links and the mining mode", async (t) => {
  const net = await Devnet.start();
  t.after(() => net.stop());
  const start = await net.cli("status");
  const page = await open(t, net, "activity");
  await page.getByRole("button", { name: "Controls" }).click();
  await page.getByLabel("Setting").fill("storagesc.blobber_slash");
  await page.locator("#value").fill("0.25");
  await press(page, "Set", "blobber_slash to 0.25");
  await page.getByLabel("Account").fill("3");
  await page.getByLabel("Tokens").fill("1000000.0000000001");
  await press(page, "Set balance", "is now 1000000.0000000001 tokens");
  const { wallets } = await net.get("/dev/info");
  const asked = await fetch(`${net.url}/v1/client/get/balance?client_id=${wallets[3].client_id}`);
  assert.match(await asked.text(), /"balance":10000000000000001\b/);
  await press(page, "Add", "Added blobber07");
  await page.locator("#node").selectOption({ label: "blobber07 (holds nothing)" });
  await page.locator("#kind").selectOption("corrupt");
  await press(page, "Inject", "blobber07 holds nothing, so nothing was damaged");
  await page.locator("#kind").selectOption("partition");
  await page.getByLabel("peers").fill("miner01, miner02");
  await press(page, "Inject", "Gave blobber07");
  await page.locator("#faults").getByText("cut off from miner01, miner02").waitFor();

  await page.locator("#mode").selectOption("manual");
  await press(page, "Switch", "“manual”");
  const body = JSON.stringify({ to: 1, value: 5, wait: false });
  const { hash } = await (await fetch(`${net.url}/dev/call`, { method: "POST", body })).json();
  await card(page, "Mempool").getByText("transfer").waitFor();
  await press(page, `Drop ${hash.slice(0, 8)}`, "Dropped");
  assert.deepEqual(await net.get("/dev/mempool"), []);
  const lines = await net.get("/dev/log");
  await card(page, "Log").getByText(lines.at(-1).text).waitFor();

  page.once("dialog", (dialog) => dialog.accept());
  await press(page, "Reset to the start", "Went back to the start");
  assert.deepEqual(await net.cli("status"), start);
});
