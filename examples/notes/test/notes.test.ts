// One story, since starting the app and each person takes most of the time. Each part goes on from the one before.
import assert from "node:assert/strict";
import { test } from "node:test";
import type { Page } from "playwright-core";
import { allShow, desktop, launch, textIn, typeAt, until } from "./support/browser.js";
import { freePort, serve, temporaryFolder } from "./support/programs.js";
import { button, inShareDialog, makeLink, picture, sees, signUp, tabTo } from "./support/steps.js";

const phone = { viewport: { width: 360, height: 700 }, isMobile: true, hasTouch: true };
const markup = `<img src=x id=planted onerror="alert(1)">`;

await test("Notes, as npm start serves it", async (t) => {
  const start = ["start", "--", "--data", temporaryFolder(), "--port", String(await freePort()), "--node-port", String(await freePort())];
  const [site, chromium] = await Promise.all([serve(t, start), launch(t)]);
  let hasFailed = false;
  const part = (name: string, work: () => Promise<void>) =>
    t.test(name, { skip: hasFailed && "an earlier part failed" }, async () => {
      hasFailed = true;
      await work();
      assert.deepEqual(chromium.faults, []);
      hasFailed = false;
    });

  const alice = await chromium.visit(site.url);
  let bob: Page, carol: Page;
  let [phrase, bobsLink, text] = ["", "", ""];
  const append = async (writer: Page, more: string) => {
    await typeAt(writer, "End", more);
    text += more;
  };

  await part("a new person is shown their phrase once, and their note is saved", async () => {
    await sees(alice, "Welcome to Notes");
    await picture(alice, "welcome");
    phrase = await signUp(alice, "Alice");
    assert.equal(phrase.split(" ").length, 10);
    await button(alice, "New note").click();
    await alice.getByLabel("Title").fill("Launch plan");
    await alice.keyboard.press("Enter");
    text = "We launch on **Friday**.";
    await alice.keyboard.type(text);
    await alice.getByRole("link", { name: "Launch plan" }).waitFor();
    await sees(alice, "Saved");
    await alice.reload();
    await allShow(text, alice);
  });

  await part("a damaged link is explained, and a whole one shares the note", async () => {
    bobsLink = await makeLink(alice, "Editor");
    bob = await chromium.visit(bobsLink.slice(0, -12));
    await signUp(bob, "Bob");
    await sees(bob, "This link is damaged");
    await picture(bob, "damaged-link");
    await bob.goto(bobsLink);
    await button(bob, "Join").click();
    await allShow(text, bob);
    assert.equal(bob.url(), alice.url());
  });

  await part("two people type at once, and see each other's cursors", async () => {
    const [hers, his] = ["# This week. ", "\n\nThe demo is ready."];
    await Promise.all([typeAt(alice, "Home", hers), typeAt(bob, "End", his)]);
    text = hers + text + his;
    await allShow(text, alice, bob);
    await alice.locator(".cm-line").last().getByText("Bob", { exact: true }).waitFor();
    await bob.locator(".cm-line").first().getByText("Alice", { exact: true }).waitFor();
    await alice.getByRole("listitem", { name: "Bob" }).waitFor();
    await picture(alice, "editing");
  });

  await part("somebody asks to join by keyboard on a phone, and is approved", async () => {
    carol = await chromium.visit(await makeLink(alice, "Reader", { approve: true }), phone);
    await tabTo(carol.getByLabel("Your name"), "End");
    await carol.keyboard.type(`${markup}\n`);
    await sees(carol, "Your recovery phrase");
    await picture(carol, "phone-phrase");
    await tabTo(button(carol, "I have written them down"));
    await tabTo(carol.getByLabel("Message"), "End");
    await carol.keyboard.type("<b id=planted>It's Carol</b>\n");
    const code = await carol.locator("code").innerText();
    await picture(carol, "phone-waiting");

    await inShareDialog(alice, async (dialog) => {
      await sees(alice, code);
      await sees(alice, "<b id=planted>It's Carol</b>");
      await picture(alice, "request");
      await button(dialog, `Approve ${markup}`).click();
    });
    await allShow(text, carol);
  });

  await part("a reader cannot type until they are made an editor, nor after that is taken back", async () => {
    const setRole = (label: string) => inShareDialog(alice, (dialog) => dialog.getByLabel(`Role of ${markup}`).selectOption({ label }));
    const triesInVain = async () => {
      await sees(carol, "You can read this note, but not change it.");
      await typeAt(carol, "End", "in vain");
      await carol.keyboard.press("ControlOrMeta+z");
      assert.equal(await textIn(carol), text);
      assert.equal(await carol.getByRole("alert").count(), 0);
      assert.equal(await carol.getByLabel("Title").isEditable(), false);
    };
    await triesInVain();
    await picture(carol, "phone-reader");
    await setRole("Editor");
    await carol.getByText("You can read this note").waitFor({ state: "detached" });
    await append(carol, " So am I.");
    await allShow(text, alice, bob);
    await setRole("Reader");
    await triesInVain();
  });

  await part("markup in a name or a title stays text", async () => {
    await alice.locator(".cm-content").getByText(markup, { exact: true }).waitFor();
    await bob.getByLabel("Title").fill(markup);
    await bob.keyboard.press("Enter");
    await alice.getByRole("link", { name: markup }).waitFor();
    await inShareDialog(alice, async (dialog) => {
      await dialog.getByText(markup, { exact: true }).waitFor();
      for (const page of [alice, bob, carol]) assert.equal(await page.locator("#planted").count(), 0);
    });
    await alice.getByLabel("Title").fill("Launch plan");
    await alice.keyboard.press("Enter");
  });

  await part("a note is made, shared, deleted and restored by keyboard on a phone", async () => {
    await tabTo(carol.getByRole("link", { name: "Notes", exact: true }));
    await tabTo(button(carol, "New note"));
    await tabTo(carol.getByPlaceholder("Untitled"), "End");
    await carol.keyboard.type("Shopping\nOlives");
    await tabTo(button(carol, "Share"));
    await tabTo(carol.getByLabel("Needs approval"), "Space");
    await tabTo(button(carol, "Make link"));
    const link = await carol.getByLabel("New link").inputValue();
    await picture(carol, "phone-share");
    await carol.keyboard.press("Escape");

    await bob.goto(link);
    await button(bob, "Ask to join").click();
    await button(carol, "Share 1 asking to join").waitFor();
    await carol.keyboard.press("Enter"); // The dialog has given the focus back.
    await sees(carol, "Requests");
    await picture(carol, "phone-request");
    await tabTo(button(carol, "Decline Bob"));
    await sees(bob, "Your request was declined");
    await bob.getByRole("link", { name: "Launch plan" }).click();

    await tabTo(button(carol, "Leave note"));
    await sees(carol, /^Make somebody else a manager first/);
    await tabTo(button(carol, "Delete for everyone"));
    await tabTo(button(carol, "Restore"));
    await allShow("Olives", carol);
    await tabTo(carol.getByRole("link", { name: "Notes", exact: true }));
    await carol.getByRole("link", { name: "Shopping" }).waitFor();
    await picture(carol, "phone-list");
    await tabTo(carol.getByRole("link", { name: "Launch plan" }));
    await allShow(text, carol);
    await tabTo(button(carol, "Share"));
    await tabTo(button(carol, "Leave note"));
    await sees(carol, "You are no longer in this note");
    await carol.context().close();
  });

  await part("with the site and the node gone, it reloads and saves, and later converges", async () => {
    for (const page of [alice, bob]) await page.waitForFunction(() => navigator.serviceWorker.controller);
    await site.stop();
    await sees(alice, /^Offline/);
    await typeAt(alice, "Home", "Draft\n");
    await sees(alice, "Offline, saved on this device");
    await Promise.all([alice.reload(), bob.reload()]);
    await allShow(`Draft\n${text}`, alice);
    await allShow(text, bob);
    await append(bob, " Written on a train.");
    await sees(bob, "Offline, saved on this device");
    await bob.setViewportSize(phone.viewport);
    await picture(bob, "phone-offline");
    await bob.setViewportSize(desktop);

    await serve(t, start);
    // One that has reconnected by itself has no such button.
    for (const page of [alice, bob]) await button(page, "Retry").evaluateAll((found: HTMLElement[]) => found[0]?.click());
    text = `Draft\n${text}`;
    await allShow(text, alice, bob);
    await sees(bob, "Saved");
  });

  await part("a removed person loses the note, their cursor goes, and their link is closed", async () => {
    await alice.locator(".cm-ySelectionCaret", { hasText: "Bob" }).waitFor();
    await inShareDialog(alice, async (dialog) => {
      await button(dialog, "Remove Bob").click();
      await dialog.getByLabel("Role of Bob").waitFor({ state: "detached" });
      await sees(alice, /^Bob has been removed/);
    });
    await sees(bob, "You are no longer in this note");
    assert.equal(await alice.locator(".cm-ySelectionCaret", { hasText: "Bob" }).count(), 0);
    await append(alice, " Not for Bob.");
    await sees(alice, "Saved");
    await bob.reload();
    await sees(bob, "You are no longer in this note");
    await picture(bob, "removed");
    await button(bob, "Erase my copy").click();
    await sees(bob, "Choose a note, or make a new one.");
    await bob.goto(bobsLink);
    await button(bob, "Join").click();
    assert.match(await bob.getByRole("alert").innerText(), /closed/);
    await bob.context().close();
  });

  await part("a second device gets the notes by its link, and is removed again", async () => {
    await button(alice, /Devices$/).click();
    await button(alice, "Add a device").click();
    const link = await alice.getByLabel("New link").inputValue();
    await until(async () => assert.ok(await alice.getByAltText("The link as a QR code").evaluate((image: HTMLImageElement) => image.naturalWidth)));
    await picture(alice, "devices");
    const second = await chromium.visit(link, { ...phone, colorScheme: "dark" });
    await button(second, "Add this device").click();
    await second.getByRole("link", { name: "Launch plan" }).click();
    await allShow(text, second);
    await picture(second, "phone-dark");
    await button(alice.getByRole("listitem").filter({ hasText: "Phone" }), "Remove").click();
    await button(second, "Erase it and start again").click();
    await sees(second, "Welcome to Notes");
    await second.context().close();
  });

  await part("a cleared storage is reported, and the phrase brings the notes back", async () => {
    await alice.evaluate(() => void indexedDB.deleteDatabase("notes"));
    await sees(alice, "Notes has stopped");
    await button(alice, "Reload").click();
    await button(alice, "I have a recovery phrase").click();
    await alice.getByLabel("Recovery phrase").fill("not the right words");
    await button(alice, "Recover").click();
    await alice.getByRole("alert").waitFor();
    await alice.getByLabel("Recovery phrase").fill(phrase);
    await button(alice, "Recover").click();
    await allShow(text, alice);
  });
});
