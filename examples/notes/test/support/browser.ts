import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import type { TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium, type BrowserContextOptions, type Page } from "playwright-core";

const patience = 45_000;
export const desktop = { width: 1040, height: 640 };

export interface Chromium {
  /** Opens a page in a new profile, with a storage of its own. */
  visit(url: string, options?: BrowserContextOptions): Promise<Page>;
  /** What the pages have thrown, and the plugins that CodeMirror has given up on. */
  faults: string[];
}

export async function launch(t: TestContext): Promise<Chromium> {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  t.after(() => browser.close());
  const faults: string[] = [];
  return {
    faults,
    async visit(url, options) {
      const context = await browser.newContext({ viewport: desktop, ...options });
      context.setDefaultTimeout(patience);
      context.on("weberror", (error) => faults.push(String(error.error())));
      context.on("console", (message) => /plugin crashed|already imported/.test(message.text()) && faults.push(message.text()));
      context.on("dialog", (dialog) => void dialog.accept());
      const page = await context.newPage();
      await page.goto(url);
      return page;
    },
  };
}

/** Tries a check until it passes, and fails with its last failure if it does not in time. */
export async function until(check: () => Promise<void>): Promise<void> {
  const deadline = Date.now() + patience;
  while (Date.now() < deadline) {
    if (await check().then(() => true, () => sleep(100, false))) return;
  }
  await check();
}

/** Returns the text in a page's CodeMirror, without the other people's cursors. */
export function textIn(page: Page): Promise<string> {
  return page.locator(".cm-content").evaluate((content) => {
    const copy = content.cloneNode(true) as Element;
    for (const extra of copy.querySelectorAll(".cm-ySelectionCaret, .cm-placeholder")) extra.remove();
    return [...copy.children].map((line) => line.textContent).join("\n");
  });
}

export async function allShow(text: string, ...pages: Page[]): Promise<void> {
  for (const page of pages) await until(async () => assert.equal(await textIn(page), text));
}

export async function typeAt(page: Page, place: "Home" | "End", text: string): Promise<void> {
  await page.locator(".cm-content").press(`ControlOrMeta+${place}`);
  await page.keyboard.type(text);
}
