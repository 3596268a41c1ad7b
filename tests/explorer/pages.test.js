// What the pages show, and finding one's way between them.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { card, open, titled } from "./browser.js";
import { Devnet, HOSTILE } from "./devnet.js";

const net = await Devnet.start(["--auditors", "0"]);
after(() => net.stop());
const { id, culprit, failed, passed } = await net.spoil();

test("one click from the overview says why a challenge failed, as explain does", async (t) => {
  const page = await open(t, net);
  await page.getByRole("link", { name: "Why did this fail?" }).first().click();
  await titled(page, `Challenge ${failed.slice(0, 8)}`);
  await page
    .getByRole("img", { name: "a root that is not the root that the owner signed" })
    .waitFor();

  const story = await net.cli("explain", failed);
  const [shown, printed] = [
    await page.locator("main").innerText(),
    await net.text("explain", failed),
  ];
  assert.equal(story.headline, `${culprit}'s proof was rejected`);
  const { climb, file } = story.evidence.leaf;
  const hashes = climb.levels.map((/** @type {{ sibling: string }} */ it) =>
    it.sibling.slice(0, 8),
  );
  for (const text of [
    story.headline,
    ...story.why,
    ...story.draw,
    story.money_note,
    story.tickets[0].reason,
    file,
    ...hashes,
  ]) {
    assert.ok(shown.includes(text), `the page lacks ${text}`);
    assert.ok(printed.includes(text), `explain lacks ${text}`);
  }
  assert.equal(
    await card(page, "Tickets").getByText("rejected", { exact: true }).count(),
    story.tickets.length,
  );
});

test("a file named like a script tag stays text wherever it shows", async (t) => {
  const page = await open(t, net, `allocation/${id}`);
  const [, folder = "", name = ""] = HOSTILE.split("/");
  /** @param {string} text */
  async function isText(text) {
    await page.locator("main").getByText(text).filter({ visible: true }).first().waitFor();
    assert.equal(await page.locator("main script, main img").count(), 0);
    assert.equal(await page.evaluate("window.pwned"), undefined);
  }
  await card(page, "Files").getByRole("link", { name: folder }).click();
  await isText(name);
  await page.reload();
  await isText(name);
  await page.goto(`${net.url}/#/challenges`);
  await isText(HOSTILE);
  await page.goto(`${net.url}/#/challenge/${failed}`);
  await card(page, "Timings").locator("a.id").click();
  await titled(page, "Transaction");
  await isText("<script>window.pwned=1</script>");
  await page.goto(`${net.url}/#/search?q=${encodeURIComponent("<img src=x>")}`);
  await isText("<img src=x>");
});

test("search works by keyboard, and back returns to where it began", async (t) => {
  const page = await open(t, net);
  for (const [text = "", title = ""] of [
    [culprit, culprit],
    [id.slice(0, 8), `Allocation ${id.slice(0, 8)}`],
    [passed.slice(0, 8), `Challenge ${passed.slice(0, 8)}`],
    ["7", "Block 7"],
    ["a", "Several matches"],
    ["f".repeat(20), "Not found"],
  ]) {
    await titled(page, "Overview");
    await page.keyboard.press("/");
    await page.keyboard.type(text);
    await page.keyboard.press("Enter");
    await titled(page, title);
    assert.equal(await page.evaluate("document.activeElement.id"), "page");
    await page.goBack();
  }
});

test("every view has a URL, and fits a narrow dark window", async (t) => {
  const page = await open(t, net, "", {
    viewport: { width: 360, height: 700 },
    colorScheme: "dark",
  });
  await page.getByRole("button", { name: "Controls" }).click();
  for (const [view, title] of Object.entries({
    "": "Overview",
    "challenges?state=missed": "Challenges",
    [`challenge/${failed.slice(0, 8)}`]: "Challenge ",
    allocations: "Allocations",
    [`allocation/${id}`]: "Allocation ",
    "blocks?to=20": "Blocks",
    "block/0": "Block 0",
    [`transaction/${id}`]: "Transaction ",
    [`account/${culprit}`]: culprit,
    "account/validator01": "validator01",
    "account/miner01": "miner01",
    providers: "Providers",
    activity: "Activity",
    contracts: "Contracts",
    "contract/storage": "Contract storage",
    "contract/nonsense": "Not found",
    "contract/faucet": "Contract faucet",
    "block/999999": "Not found",
    "allocation/nonsense": "That was not understood",
    constructor: "Not found",
  })) {
    await page.goto(`${net.url}/#/${view}`);
    await titled(page, new RegExp(`^${title}`));
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360, view);
  }
  assert.equal(
    await page.evaluate("getComputedStyle(document.body).backgroundColor"),
    "rgb(14, 18, 24)",
  );
});

test("new blocks arrive by themselves, and take nobody's focus", async (t) => {
  const page = await open(t, net, "blocks");
  const { round } = await net.cli("status");
  await page.getByRole("link", { name: String(round), exact: true }).focus();
  await net.cli("mine", "3");
  await page.getByRole("link", { name: String(round + 3), exact: true }).waitFor();
  assert.equal(await page.evaluate("document.activeElement.textContent"), String(round));
});

test("an allocation shows its market, its audits, and a slot that changed hands", async (t) => {
  const net = await Devnet.start(["--set", "auditsc.epoch=40"]);
  t.after(() => net.stop());
  const { id } = await net.cli("allocation", "new", "--market", "window");
  const page = await open(t, net, `allocation/${id}`);
  await card(page, "Market").getByText("The slots go on offer with the first upload").waitFor();
  await net.upload(id, { "/a.txt": "a".repeat(100_000) });
  await card(page, "Market").getByText("went to").nth(3).waitFor();

  const { blobbers } = await net.cli("allocation", "show", id);
  const { node } = await net.cli("fault", blobbers[1], "wipe");
  const isRepaired = async () => (await net.cli("repairs"))[0]?.to;
  for (let tries = 0; tries < 30 && !(await isRepaired()); tries++) await net.cli("mine", "40");
  await net.cli("mine", "5");
  const { name } = await net.get(`/v1/search?q=${await isRepaired()}`);
  await card(page, "Repairs").getByText(`${node} → ${name}`).waitFor();
  await page
    .getByRole("img", { name: new RegExp(`^vacant.*; ${node},.*; vacant.*; ${name},`) })
    .waitFor();
  await card(page, "Audits").getByRole("link", { name: "auditor01" }).first().waitFor();
});
