// The page that the tests and the benchmarks drive. Vite builds it with no settings, as it would an app.
import { Kith, type Document, type Status } from "@kith/kith";
import { bytesOf, textsIn } from "../support/content.js";
import type { Editor } from "../support/editors.js";

const tools = {
  Kith,
  bytesOf,
  textsIn,
  /** Returns the code with which some work fails. An error loses its fields on the way out of a page. */
  codeOf: (work: Promise<unknown>) => work.then(() => "no error", (error: unknown) => (error as { code: string }).code),
  editors: () => import("../support/editors.js"),
  bench: () => import("../../bench/page.js"),
  conformance: () => import("./conformance.js"),
};

/** The tools, and what a test keeps in the page between its steps. */
export type App = typeof tools & { me: Kith; doc: Document; editor: Editor; status?: Status; errors: string[] };

Object.assign(globalThis, { app: { ...tools, errors: [] } });
