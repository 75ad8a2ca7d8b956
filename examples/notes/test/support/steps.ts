// What a user of Notes does, in the words that they see.
import assert from "node:assert/strict";
import type { Locator, Page } from "playwright-core";

export const button = (within: Page | Locator, name: string | RegExp): Locator => within.getByRole("button", { name, exact: true });
export const sees = (page: Page, text: string | RegExp): Promise<void> => page.getByText(text, { exact: true }).filter({ visible: true }).first().waitFor();

/** Returns the recovery phrase. */
export async function signUp(page: Page, name: string): Promise<string> {
  await page.getByLabel("Your name").fill(name);
  await button(page, "Start").click();
  await sees(page, "Your recovery phrase");
  const words = await page.getByRole("listitem").allTextContents();
  await button(page, "I have written them down").click();
  return words.join(" ");
}

export async function inShareDialog<Result>(page: Page, work: (dialog: Locator) => Promise<Result>): Promise<Result> {
  await button(page, /^Share/).click();
  const result = await work(page.getByRole("dialog"));
  await button(page, "Done").click();
  return result;
}

export function makeLink(page: Page, role: string, { approve = false } = {}): Promise<string> {
  return inShareDialog(page, async (dialog) => {
    await dialog.getByLabel("Role for the link").selectOption({ label: role });
    await dialog.getByLabel("Needs approval").setChecked(approve);
    await button(dialog, "Make link").click();
    return dialog.getByLabel("New link").inputValue();
  });
}

/** Reaches a control with the Tab key alone, and presses a key on it. */
export async function tabTo(control: Locator, key = "Enter"): Promise<void> {
  const { keyboard } = control.page();
  for (let presses = 0; !(await control.evaluate((element) => element === document.activeElement)); presses++) {
    assert.ok(presses < 30, `Tab does not reach ${String(control)}`);
    await keyboard.press("Tab");
  }
  await keyboard.press(key);
}

/** Checks that nothing sticks out sideways, and leaves a screenshot to look at. */
export async function picture(page: Page, name: string): Promise<void> {
  await page.screenshot({ path: `build/screenshots/${name}.png` });
  const outside = await page.locator("body :is(a, button, input, select, h2, p, bdi, small, code, img, .cm-content)").evaluateAll((elements) =>
    elements.filter((element) => element.getBoundingClientRect().left < 0 || element.getBoundingClientRect().right > document.documentElement.clientWidth).map((element) => element.outerHTML),
  );
  assert.deepEqual(outside, []);
}
