// Headless Chromium. Whatever a test does, the page must not throw, break its policy, or reach
// beyond its devnet.

import assert from "node:assert/strict";
import { after } from "node:test";
import { chromium } from "playwright-core";

/** @import { TestContext } from "node:test" */
/** @import { BrowserContextOptions, Page } from "playwright-core" */
/** @import { Devnet } from "./devnet.js" */

export const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

/**
 * @param {TestContext} test
 * @param {Devnet} net
 * @param {string} view what follows `#/`
 * @param {BrowserContextOptions} options
 */
export async function open(test, net, view = "", options = {}) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on("console", (message) => {
    const isRefusal = message.text().startsWith("Failed to load resource");
    if (message.type() === "error" && !isRefusal) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith(`${net.url}/`)) faults.push(`it asked for ${request.url()}`);
  });
  test.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(`${net.url}/#/${view}`);
  return page;
}

/** @type {(page: Page, title: string) => import("playwright-core").Locator} */
export const card = (page, name) => page.getByRole("region", { name, exact: true });

/** @type {(page: Page, title: string | RegExp) => Promise<void>} */
export const titled = (page, name) =>
  page.getByRole("heading", { level: 1, name }).waitFor({ state: "attached" });

/** @type {(page: Page, button: string, outcome: string) => Promise<void>} */
export async function press(page, button, outcome) {
  await page.getByRole("button", { name: button, exact: true }).click();
  await page.getByRole("status").getByText(outcome).waitFor();
}
