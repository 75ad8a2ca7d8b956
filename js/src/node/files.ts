import { closeSync, fsyncSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Secrets } from "../engine.js";
import { errorFrom, KithError } from "../errors.js";

export const journalFile = "kith.journal";
export const identityFile = "identity.secret";
/** An empty file, which says that an `open` has got all the way. */
export const personFile = "opened";

/** Replaces a file all at once and durably, with what `fill` writes. Only its owner can read it. */
export function replaceFile(path: string, fill: (fd: number) => void): void {
  const draft = `${path}.new`;
  const fd = openSync(draft, "w", 0o600);
  try {
    fill(fd);
    fsyncSync(fd);
  } catch (thrown) {
    rmSync(draft, { force: true });
    throw thrown;
  } finally {
    closeSync(fd);
  }
  renameSync(draft, path);
  if (process.platform === "win32") return; // It cannot sync a folder.
  const folder = openSync(dirname(path), "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

/** Node.js cannot store a key that it cannot extract, so secrets are files, as they are for the Go client. */
export function secretFiles(folder: string): Secrets {
  const pathOf = (name: string): string => join(folder, `${name}.secret`);
  return {
    load: (name) =>
      attempt(() => {
        try {
          return readFileSync(pathOf(name));
        } catch (thrown) {
          if (codeOf(thrown) === "ENOENT") return undefined;
          throw thrown;
        }
      }),
    save: (name, value) =>
      attempt(() => {
        replaceFile(pathOf(name), (fd) => {
          writeFileSync(fd, value);
        });
      }),
  };
}

/** Runs work on files, which may block since it is in a worker, and gives its failure a code. */
export function attempt<Result>(work: () => Result): Promise<Result> {
  try {
    return Promise.resolve(work());
  } catch (thrown) {
    return Promise.reject(explain(thrown));
  }
}

export function codeOf(thrown: unknown): string | undefined {
  return (thrown as NodeJS.ErrnoException | undefined)?.code;
}

export function explain(thrown: unknown): KithError {
  if (thrown instanceof KithError) return thrown;
  const isFull = ["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(thrown) ?? "");
  return errorFrom({ code: isFull ? "storage-full" : "storage-failed", message: thrown instanceof Error ? thrown.message : String(thrown) });
}
