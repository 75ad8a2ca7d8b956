// Measures the package in Chromium, and prints the table of "In a browser" in docs/benchmarks.md. A wrong text stops the run.
import assert from "node:assert/strict";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { Profile, startSite, type Tab } from "../test/support/browser.js";
import { readTrace, type Trace } from "../test/support/traces.js";
import { eventually, Scope, startNode } from "../test/support/world.js";
import type { Library } from "./page.js";
import { downloadSizes } from "./size.js";

const { values: flags } = parseArgs({
  options: {
    trace: { type: "string" },
    only: { type: "string", default: "" },
    rounds: { type: "string", default: "5" },
    "per-entry": { type: "string", default: "100" },
  },
});
const maxDownload = 2_200_000;
/** So many keys make a snapshot fall due on the way. */
const [keyCount, keyPause] = [400, 100];

const count = (value: number): string => Math.round(value).toLocaleString("en");
const ms = (value: number): string => `${count(value)} ms`;
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

function row(work: string, result: string, beside: string, goal: string, met: boolean): void {
  console.log(`| ${work} | ${result} | ${beside} | ${goal} | ${met ? "yes" : "no"} |`);
}

async function measureDownload(): Promise<void> {
  const { module, scripts } = await downloadSizes();
  row("the download, with brotli", `${count(module + scripts)} bytes`, `its scripts: ${count(scripts)} bytes`, "≤ 2.2 MB", module + scripts <= maxDownload);
}

/** A document in two browsers: one has typed it, and the other has joined since. */
interface Shared {
  library: Library;
  id: string;
  typist: Tab;
  newcomer: Tab;
  saved: number[];
  text: string;
}

async function share(scope: Scope, library: Library, { txns, endContent }: Trace): Promise<Shared> {
  const [site, node] = [await startSite(scope), await startNode(scope)];
  const newTab = async (): Promise<Tab> => (await Profile.launch(scope, site)).tab({ node, packFor: 1 });
  const typist = await newTab();
  const id = await typist.create();
  // Playwright is slow to send so many arrays as they are.
  const job = { library, edits: JSON.stringify(txns.map(({ patches }) => patches)), perEntry: Number(flags["per-entry"]) };
  const saved = await typist.run(async ({ bench, doc }, job) => (await bench()).typeAll(doc, job.library, JSON.parse(job.edits) as [], job.perEntry), job);
  const newcomer = await newTab();
  await newcomer.join(await typist.run(({ doc }) => doc.invite("write")));
  await newcomer.synced();
  return { library, id, typist, newcomer, saved, text: endContent };
}

async function open(tab: Tab, { library, id, text }: Shared): Promise<{ took: number; starting: number }> {
  await tab.page.reload();
  const opened = await tab.run(async ({ bench }, { library, id }) => (await bench()).timeOpen(library, "test", id), { library, id });
  assert.equal(opened.text, text);
  await tab.page.waitForTimeout(1000); // It connects now, which must not slow the next one down.
  return opened;
}

async function measureOpening(shared: Shared): Promise<void> {
  const { library, typist, newcomer, saved } = shared;
  const rounds = [];
  while (rounds.length < Number(flags.rounds)) {
    await typist.page.reload();
    const load = await typist.run(async ({ bench }, { library, saved }) => (await bench()).timeLoad(library, saved), { library, saved });
    assert.equal(load.text, shared.text);
    rounds.push({ load: load.took, typist: await open(typist, shared), newcomer: await open(newcomer, shared) });
  }
  const own = median(rounds.map((round) => round.load));
  for (const who of ["newcomer", "typist"] as const) {
    const took = median(rounds.map((round) => round[who].took));
    const result = `${ms(took)}, after ${ms(median(rounds.map((round) => round[who].starting)))} for the module`;
    row(`${library}: open the ${who}'s stored copy`, result, `its own load: ${ms(own)}`, `≤ ${ms(2 * own + 100)}`, took <= 2 * own + 100);
  }
}

async function measureKeys(where: string, shared: Shared): Promise<void> {
  const { library, typist, newcomer, saved } = shared;
  const alone = median(await typist.run(async ({ bench }, { library, saved }) => (await bench()).timeKeysAlone(library, saved), { library, saved }));
  for (const tab of [typist, newcomer]) {
    await open(tab, shared);
    await tab.run(async ({ bench }) => (await bench()).watchKeys());
  }
  const seenIn = (tab: Tab) => tab.run(async ({ bench }) => (await bench()).seen);
  const struck = await typist.run(async ({ bench }, { keyCount, keyPause }) => (await bench()).strikeKeys(keyCount, keyPause), { keyCount, keyPause });
  await eventually(async () => (await seenIn(newcomer)).keys.length, keyCount);
  const [sender, receiver] = [await seenIn(typist), await seenIn(newcomer)];
  const delay = median(struck.map((time, i) => (receiver.keys[i] ?? NaN) - time));
  const long = [...sender.longTasks, ...receiver.longTasks];
  row(`${library}: a keystroke to another browser, in ${where}`, ms(delay), `${library} alone: ${ms(alone)}`, "≤ 100 ms", delay <= 100);
  row("tasks over 50 ms on either page meanwhile", count(long.length), long.length > 0 ? `the longest: ${ms(Math.max(...long))}` : "", "0", long.length === 0);
}

async function withShared(library: Library, trace: Trace, measure: (shared: Shared) => Promise<void>): Promise<void> {
  const scope = new Scope();
  await share(scope, library, trace).then(measure).finally(() => scope.end());
}

console.log("| work | Kith | beside | goal | met |\n| --- | --- | --- | --- | --- |");
const only = new RegExp(flags.only, "i");
if (only.test("size")) await measureDownload();
for (const library of ["Yjs", "Automerge"] as const) {
  if (only.test(`${library}-new`)) await withShared(library, { txns: [{ patches: [[0, 0, "."]] }], endContent: "." }, (shared) => measureKeys("a new document", shared));
  if (!only.test(`${library}-long`)) continue;
  const path = flags.trace ?? assert.fail("give --trace the path of seph-blog1.json.gz, or of another trace of one writer");
  await withShared(library, readTrace(resolve(process.env.INIT_CWD ?? "", path)), async (shared) => {
    await measureOpening(shared);
    await measureKeys("that document", shared);
  });
}
