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
  await titled(page, "The chain cannot be read");
  await page.getByRole("button", { name: "Controls" }).click();
  await press(page, "Clear sharder01", "Cleared");
  await titled(page, "Overview");

  await net.stop();
  await page.getByText("Live updates have stopped").waitFor();
  net = await Devnet.start(["--blobbers", "7"], { port: new URL(net.url).port, timer: "200ms" });
  await card(page, "Blobbers").getByRole("link", { name: "blobber07" }).waitFor();
  assert.ok(await page.locator("#offline").isHidden());
});
