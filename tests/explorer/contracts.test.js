// Contracts, their events and rows, and the behaviours that a program adds.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { card, open, press, titled } from "./browser.js";
import { Devnet, SCREST } from "./devnet.js";

/** @import { Page } from "playwright-core" */
/** @import { Contract, EventPage } from "../../run/explorer/pages/shapes.js" */

const INSURANCE = process.env.HOLDFAST_INSURANCE;

const net = await Devnet.start(["--auditors", "0"]);
after(() => net.stop());
const { id } = await net.cli("allocation", "new");
/** @type {Contract[]} */
const contracts = await net.get("/v1/contracts");

/** @type {(page: Page, title: string, key: string) => import("playwright-core").Locator} */
const row = (page, title, key) => card(page, title).locator(`tr[data-key="${key}"]`);

/** @type {(page: Page, title: string) => Promise<(string | undefined)[]>} */
const keys = (page, title) =>
  card(page, title)
    .locator("tbody tr")
    .evaluateAll((rows) => rows.map((it) => it.dataset.key));

/** @type {(page: Page, events: EventPage["events"]) => Promise<void>} */
async function listsEvents(page, events) {
  await page.locator("main:not([aria-busy])").waitFor();
  await row(page, "Events", events.at(-1)?.id ?? assert.fail("no events")).waitFor();
  assert.deepEqual(
    await keys(page, "Events"),
    events.map((it) => it.id),
  );
}

test("the navigation leads to each contract, and to all that it declares", async (t) => {
  const page = await open(t, net, "", { viewport: { width: 360, height: 700 } });
  await page.getByRole("link", { name: "Contracts" }).click();
  await titled(page, "Contracts");
  assert.deepEqual(
    await keys(page, "All contracts"),
    contracts.map((it) => it.name),
  );
  for (const it of contracts) {
    await row(page, "All contracts", it.name).getByRole("link").click();
    await titled(page, `Contract ${it.name}`);
    await card(page, "Account").getByText(it.address).waitFor();
    assert.deepEqual(
      await keys(page, "Functions"),
      it.functions.map(({ name }) => name),
    );
    assert.deepEqual(
      await keys(page, "Event kinds"),
      it.events.map(({ tag }) => tag),
    );
    assert.deepEqual(
      await keys(page, "Settings"),
      it.settings.map(({ key }) => key),
    );
    assert.equal(
      await card(page, "Functions").locator(".badge", { hasText: "free" }).count(),
      it.functions.filter(({ free }) => free).length,
    );
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360, it.name);
    await page.goBack();
  }
});

test("events are paged and filtered, and a tag that is refused costs only their card", async (t) => {
  const page = await open(t, net, "contract/storage");
  /** @type {EventPage} */
  const first = await net.get(`${SCREST}/events?limit=10`);
  await listsEvents(page, first.events);
  await page.getByRole("link", { name: "Newer" }).click();
  await page.getByRole("link", { name: "Oldest" }).waitFor();
  await listsEvents(page, (await net.get(`${SCREST}/events?limit=10&after=${first.next}`)).events);

  const { tag } = (await net.get(`/v1/receipt?hash=${id}`)).events[0];
  await page.getByRole("link", { name: tag, exact: true }).click();
  await page.locator(".tabs [aria-current]", { hasText: tag }).waitFor();
  await listsEvents(page, (await net.get(`${SCREST}/events?limit=10&tag=${tag}`)).events);

  await page.goto(`${net.url}/#/contract/storage?tag=Nonsense`);
  await card(page, "Events").getByText("no contract has an event").waitFor();
  assert.ok(await card(page, "Functions").isVisible());
});

test("an empty page of events leads on to the next, whose words stay text", async (t) => {
  const page = await open(t, net, "contracts");
  const markup = "<img src=x onerror=window.pwned=1>";
  const data = { [markup]: markup };
  const event = { id: "9-0", contract: "storage", tag: "Said", round: 9, transaction: null, data };
  await page.route(/\/events\?.*limit/, (route) => {
    const isLater = route.request().url().includes("after=8-0");
    const json = isLater ? { events: [event], next: null } : { events: [], next: "8-0" };
    return route.fulfill({ json });
  });
  await page.getByRole("link", { name: "storage", exact: true }).click();
  await page.getByText("There may be newer ones").waitFor();
  await page.getByRole("link", { name: "Newer" }).click();
  await row(page, "Events", "9-0").getByText(`${markup} ${markup}`).waitFor();
  assert.equal(await page.locator("main img").count(), 0);
});

test("a transaction shows its events, and the rest if its receipt is refused", async (t) => {
  const page = await open(t, net, `transaction/${id}`);
  await listsEvents(page, (await net.get(`/v1/receipt?hash=${id}`)).events);

  const json = { code: "unreachable", error: "the sharder has yet to index the events" };
  await page.route(/\/v1\/receipt/, (route) => route.fulfill({ status: 503, json }));
  await page.reload();
  await card(page, "Events").getByText(json.error).waitFor();
  await card(page, "Summary").getByRole("link", { name: "storage contract" }).click();
  await titled(page, "Contract storage");
});

test("a program's own contract and behaviour show as the built-in ones do", {
  skip: !INSURANCE && "HOLDFAST_INSURANCE is not set",
}, async (t) => {
  const net = await Devnet.start(["--auditors", "0"], { binary: INSURANCE });
  t.after(() => net.stop());
  const page = await open(t, net, "contract/insurance");
  await card(page, "Table policies").getByText("It has no rows").waitFor();
  await row(page, "Functions", "insure").getByText("allocation_id").waitFor();
  await row(page, "Settings", "insurance.multiple").getByText("10", { exact: true }).waitFor();
  await row(page, "Queries", "exposure").waitFor();
  const fields = row(page, "Event kinds", "Insured").locator("details");
  await fields.locator("summary").click();

  await net.cli("call", "insurance.fund", "--value", "200");
  const allocations = [];
  for (let made = 0; made < 11; made++) {
    const allocation = await net.cli("allocation", "new");
    const input = JSON.stringify({ allocation_id: allocation.id });
    await net.cli("call", "insurance.insure", input, "--value", "1");
    allocations.push(allocation);
  }
  await card(page, "Account").getByText("211 tokens").waitFor();
  assert.equal(await fields.getAttribute("open"), null, "a new block unfolded it");

  const policies = card(page, "Table policies");
  await policies.getByRole("link", { name: "Next" }).waitFor();
  const firstPage = await keys(page, "Table policies");
  await policies.getByRole("link", { name: "Next" }).click();
  await policies.getByRole("link", { name: "First" }).waitFor();
  assert.deepEqual(
    [...firstPage, ...(await keys(page, "Table policies"))],
    allocations.map((it) => JSON.stringify(it.id)).sort(),
  );

  await card(page, "Events").locator("td.minor a").first().click();
  await titled(page, "Transaction");
  await card(page, "Events").getByRole("link", { name: "Insured" }).waitFor();
  await card(page, "Summary").getByRole("link", { name: "insurance contract" }).click();
  await page.getByRole("link", { name: "PaidOut" }).click();
  await card(page, "Events").getByText("No event matches").waitFor();

  // A gambler drops only what it holds when it is given the behaviour.
  const [insured] = allocations;
  await net.upload(insured.id, { "/a.txt": "a".repeat(100_000) });
  const { name } = await net.get(`/v1/search?q=${insured.blobbers[0]}`);
  await page.getByRole("button", { name: "Controls" }).click();
  await page.locator("#node").selectOption("validator01");
  assert.ok(!(await page.locator("#kind option").allTextContents()).includes("gambler"));
  await page.locator("#node").selectOption(name);
  await page.locator("#kind").selectOption("gambler");
  await page.getByLabel("fraction").fill("1");
  await press(page, "Inject", `Gave ${name} the fault “gambler”`);
  await page.locator("#faults").getByText(`${name} gambler 1`).waitFor();
  await net.cli("mine", "60");
  await card(page, "Events").getByRole("link", { name }).waitFor();
  await press(page, `Clear ${name}`, "Cleared");
  assert.doesNotMatch(await page.locator("#faults").innerText(), /gambler/);
});
