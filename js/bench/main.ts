// Measures the package in Chromium, and prints the table of "In a browser" in docs/benchmarks.md. A wrong text stops the run.
import assert from "node:assert/strict";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { Profile, startSite, type Tab } from "../test/support/browser.js";
import { readTrace } from "../test/support/traces.js";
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
const quantile = (values: number[], share: number): number => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? NaN;
const median = (values: number[]): number => quantile(values, 0.5);

function row(work: string, result: string, beside: string, goal: string, met: boolean): void {
  console.log(`| ${work} | ${result} | ${beside} | ${goal} | ${met ? "yes" : "no"} |`);
}

async function measureDownload(): Promise<void> {
  const { module, scripts } = await downloadSizes();
  row("the download, with brotli", `${count(module + scripts)} bytes`, `its scripts: ${count(scripts)} bytes`, "≤ 2.2 MB", module + scripts <= maxDownload);
}

async function measureDocument(scope: Scope, library: Library): Promise<void> {
  const path = flags.trace ?? assert.fail("give --trace the path of seph-blog1.json.gz, or of another trace of one writer");
  const { txns, endContent } = readTrace(resolve(process.env.INIT_CWD ?? "", path));
  const [site, node] = [await startSite(scope), await startNode(scope)];
  const newTab = async (): Promise<Tab> => (await Profile.launch(scope, site)).tab({ node, packFor: 1 });

  const typist = await newTab();
  const id = await typist.create();
  const job = { library, edits: JSON.stringify(txns.map(({ patches }) => patches)), perEntry: Number(flags["per-entry"]) };
  const saved = await typist.run(async ({ bench, doc }, job) => (await bench()).typeAll(doc, job.library, JSON.parse(job.edits) as [], job.perEntry), job);
  const newcomer = await newTab();
  await newcomer.join(await typist.run(({ doc }) => doc.invite("write")));
  await newcomer.synced();

  const load = async (): Promise<number> => {
    await typist.page.reload();
    const { took, text } = await typist.run(async ({ bench }, { library, saved }) => (await bench()).timeLoad(library, saved), { library, saved });
    assert.equal(text, endContent);
    return took;
  };
  const open = async (tab: Tab): Promise<{ took: number; starting: number }> => {
    await tab.page.reload();
    const { text, ...times } = await tab.run(async ({ bench }, { library, id }) => (await bench()).timeOpen(library, "test", id), { library, id });
    assert.equal(text, endContent);
    await tab.page.waitForTimeout(1000); // It connects now, which must not slow the next one down.
    return times;
  };
  const rounds = [];
  while (rounds.length < Number(flags.rounds)) rounds.push({ load: await load(), typist: await open(typist), newcomer: await open(newcomer) });
  const own = median(rounds.map((round) => round.load));
  for (const who of ["newcomer", "typist"] as const) {
    const took = median(rounds.map((round) => round[who].took));
    const result = `${ms(took)}, after ${ms(median(rounds.map((round) => round[who].starting)))} for the module`;
    row(`open a ${who}'s stored ${library} document`, result, `its own load: ${ms(own)}`, `≤ ${ms(2 * own + 100)}`, took <= 2 * own + 100);
  }
  await measureKeys(library, typist, newcomer);
}

async function measureKeys(library: Library, from: Tab, to: Tab): Promise<void> {
  const seenIn = (tab: Tab) => tab.run(async ({ bench }) => (await bench()).seen);
  for (const tab of [from, to]) await tab.run(async ({ bench }) => (await bench()).watchKeys());
  const struck = await from.run(async ({ bench }, { keyCount, keyPause }) => (await bench()).strikeKeys(keyCount, keyPause), { keyCount, keyPause });
  await eventually(async () => (await seenIn(to)).keys.length, keyCount);
  const [sender, receiver] = [await seenIn(from), await seenIn(to)];
  const delays = struck.map((time, i) => (receiver.keys[i] ?? NaN) - time);
  const long = [...sender.longTasks, ...receiver.longTasks];
  row(`a keystroke to another browser, in ${library}`, `median ${ms(median(delays))}`, `99th percentile: ${ms(quantile(delays, 0.99))}`, "≤ 100 ms", median(delays) <= 100);
  row("tasks over 50 ms on either page meanwhile", count(long.length), long.length > 0 ? `the longest: ${ms(Math.max(...long))}` : "", "0", long.length === 0);
}

console.log("| work | Kith | beside | goal | met |\n| --- | --- | --- | --- | --- |");
const only = new RegExp(flags.only, "i");
if (only.test("size")) await measureDownload();
for (const library of ["Yjs", "Automerge"] as const) {
  const scope = new Scope();
  if (only.test(library)) await measureDocument(scope, library).finally(() => scope.end());
}
