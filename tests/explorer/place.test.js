// A URL leads to the thing meant, and the reader keeps their place.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { card, open, titled } from "./browser.js";
import { Devnet } from "./devnet.js";

const net = await Devnet.start(["--auditors", "0"]);
after(() => net.stop());
const { id, blobbers } = await net.cli("allocation", "new");
/** @param {number} place */
const name = (place) => `file${String(place).padStart(3, "0")}`;
await net.upload(
  id,
  Object.fromEntries(Array.from({ length: 230 }, (_, place) => [`/wide/${name(place)}`, "x"])),
);
await net.cli("mine", "40");

test("a name, another kind's id or a hash's decimal digits lead to the thing meant", async (t) => {
  const holder = (await net.get(`/v1/search?q=${blobbers[0]}`)).name;
  const page = await open(t, net, `challenges?blobber_id=${holder}`);
  await page.locator(".heading").getByRole("link", { name: holder, exact: true }).waitFor();
  await page.goto(`${net.url}/#/account/${id}`);
  await titled(page, `Allocation ${id.slice(0, 8)}`);

  const blocks = await net.get("/v1/screst/storage/recent-blocks?limit=40");
  const { hash, round } = blocks.find((/** @type {{ hash: string }} */ it) =>
    /^[1-9]\d{4}/.test(it.hash),
  );
  await page.goto(`${net.url}/#/block/${hash.slice(0, 5)}`);
  await titled(page, `Block ${round}`);
  await page.getByRole("link", { name: "API", exact: true }).click();
  await titled(page, "holdfast API");
});

test("paging, Back, a reload and the keyboard keep the reader's place in a folder", async (t) => {
  const page = await open(t, net, `allocation/${id}`);
  const files = card(page, "Files");
  /** @param {number} place */
  const shows = (place) => files.getByText(name(place), { exact: true });
  const focus = () =>
    page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent");
  await files.getByRole("link", { name: "wide" }).press("Enter");
  await shows(0).waitFor();
  assert.equal(await focus(), "Files");

  const next = files.getByRole("link", { name: "Next" });
  await next.scrollIntoViewIfNeeded();
  const left = await page.evaluate("scrollY");
  await next.click();
  await shows(100).waitFor();
  const { y } = (await shows(100).boundingBox()) ?? assert.fail("the first row is hidden");
  assert.ok(y > 0 && y < 200, `the first row is at ${y}`);

  await page.goBack();
  await shows(0).waitFor();
  assert.deepEqual([await page.evaluate("scrollY"), await focus()], [left, "Next"]);
  await page.reload();
  await shows(0).waitFor();
  assert.equal(await page.evaluate("scrollY"), left);

  await page.getByRole("button", { name: "Controls", exact: true }).click();
  await page.locator("#blocks:focus").waitFor();
  await next.focus();
  await page.keyboard.press("Escape");
  assert.ok(await page.locator("#controls").isHidden());
  assert.equal(await focus(), "Next");
});

test("a failed call shows its input and the cause", async (t) => {
  const body = JSON.stringify({
    function: "cancel_allocation",
    from: 2,
    input: { allocation_id: id },
  });
  const { hash, output } = await (
    await fetch(`${net.url}/dev/call`, { method: "POST", body })
  ).json();
  const page = await open(t, net, `transaction/${hash}`);
  await card(page, "Cause of failure").getByText(output).waitFor();
  await card(page, "Input").getByText(id).waitFor();
});
