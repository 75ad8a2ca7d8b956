// Headless Chromium, with profiles on disk, and a server for the page in test/page.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { chromium, type BrowserContext, type JSHandle, type Page } from "playwright-core";
import { preview } from "vite";
import type { OpenOptions } from "@kith/kith";
import type { App } from "../page/main.js";
import { packageFolder, type Scope } from "./world.js";

export const pageFolder = join(packageFolder, "build", "page");

/** Serves the page, and returns its origin. */
export async function startSite(scope: Scope, folder = pageFolder): Promise<string> {
  const server = await preview({ root: packageFolder, logLevel: "error", build: { outDir: folder }, preview: { host: "127.0.0.1", port: 0 } });
  scope.defer(() => server.close());
  return `http://127.0.0.1:${(server.httpServer.address() as AddressInfo).port}`;
}

function findChromium(): string {
  const candidates = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  return process.env.CHROMIUM ?? candidates.find(existsSync) ?? assert.fail("install chromium, or set CHROMIUM to its path");
}

/** A browser with a storage of its own. An error that one of its pages does not catch fails the test. */
export class Profile {
  private constructor(
    readonly context: BrowserContext,
    readonly site: string,
  ) {}

  static async launch(scope: Scope, site: string, folder = scope.folder()): Promise<Profile> {
    const context = await chromium.launchPersistentContext(folder, {
      executablePath: findChromium(),
      args: ["--disable-gpu", "--disable-quic"],
      ignoreDefaultArgs: ["--disable-back-forward-cache"], // A page that is kept there must not keep the storage.
    });
    const uncaught: Error[] = [];
    context.on("weberror", (event) => uncaught.push(event.error()));
    scope.defer(async () => {
      await context.close();
      assert.deepEqual(uncaught, []);
    });
    return new Profile(context, site);
  }

  /** Ends all of the browser's processes at once, with no chance to finish anything. */
  async kill(): Promise<void> {
    const browser = this.context.browser() ?? assert.fail("the profile has no browser");
    const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
    const closed = this.context.waitForEvent("close");
    // Playwright starts the browser as the leader of a group of its own.
    process.kill(-(processInfo.find(({ type }) => type === "browser") ?? assert.fail("no process")).id, "SIGKILL");
    await closed;
  }

  /** Opens a tab, and in it Kith if there are options. */
  async tab(options?: Partial<OpenOptions>): Promise<Tab> {
    const tab = new Tab(await this.context.newPage());
    await tab.page.goto(this.site);
    if (options) await tab.open(options);
    return tab;
  }
}

export class Tab {
  constructor(readonly page: Page) {}

  /** Runs a function in the page. It is sent there as text, so it can use nothing but its arguments. */
  async run<Result, Argument = undefined>(step: (app: App, argument: Argument) => Result | Promise<Result>, argument?: Argument): Promise<Result> {
    const app: JSHandle<App> = await this.page.evaluateHandle("app");
    return app.evaluate(step as (app: App, argument: unknown) => Promise<Result>, argument);
  }

  /** Opens Kith as `app.me`, and keeps `app.status` and `app.errors` up to date. */
  async open(options: Partial<OpenOptions> = {}): Promise<void> {
    await this.run(async (app, options) => {
      app.me = await app.Kith.open({ storage: "test", ...options });
      app.me.on("status", (status) => (app.status = status));
      app.me.on("error", ({ code }) => app.errors.push(code));
    }, options);
  }

  /** Returns the code with which `Kith.open` fails. */
  failToOpen(options: Partial<OpenOptions> = {}): Promise<string> {
    return this.run((app, options) => app.codeOf(app.Kith.open({ storage: "test", ...options })), options);
  }

  /** Makes a document as `app.doc`, and returns its id. */
  create(title?: string): Promise<string> {
    return this.run(async (app, title) => (app.doc = await app.me.create({ title })).id, title);
  }

  async select(id: string): Promise<void> {
    await this.run(async (app, id) => void (app.doc = await app.me.document(id)), id);
  }

  async join(link: string): Promise<void> {
    await this.run(async (app, link) => void (app.doc = await app.me.join(link)), link);
  }

  /** Loads the page afresh, without closing Kith first, and goes back to the same document. */
  async reload(): Promise<void> {
    const id = await this.run(({ doc }) => doc.id);
    await this.page.reload();
    await this.open();
    await this.select(id);
  }

  write(text: string): Promise<void> {
    return this.run(({ doc, bytesOf }, text) => doc.write(bytesOf(text)), text);
  }

  texts(): Promise<string[]> {
    return this.run(({ doc, textsIn }) => textsIn(doc));
  }

  synced(): Promise<void> {
    return this.run(({ me }) => me.synced());
  }

  /** Binds `app.doc` to a CRDT, as `app.editor`. */
  async edit(library: "yjs" | "automerge", initial?: string): Promise<void> {
    await this.run(async (app, { library, initial }) => void (app.editor = await (await app.editors())[library].edit(app.doc, initial)), { library, initial });
  }

  /** Types a key at a time, and resolves once all are durable on the device. */
  async type(where: "start" | "end", keys: string): Promise<void> {
    await this.run(async ({ editor }, { where, keys }) => {
      for (let i = 0; i < keys.length; i++) {
        editor.splice(where === "start" ? i : editor.text().length, 0, keys.charAt(i));
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
      await editor.binding.flush();
    }, { where, keys });
  }

  shown(): Promise<string> {
    return this.run(({ editor }) => editor.shown());
  }
}
