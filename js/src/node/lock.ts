// Node.js has no file locks. So whoever wants the folder leaves a claim in it, and then looks for
// others' claims. Of two that do so at once, at least one sees the other, and draws back.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorFrom } from "../errors.js";
import { codeOf, explain } from "./files.js";

const claimForm = /^lock\.(\d+)\.(\d*)\./;
const attempts = 5;

/** Makes a folder this thread's, until the function that it returns is called or the process ends. */
export async function lockFolder(folder: string): Promise<() => void> {
  const own = `lock.${String(process.pid)}.${startOf(process.pid) ?? ""}.${randomUUID()}`;
  const unlock = (): void => {
    rmSync(join(folder, own), { force: true });
  };
  try {
    if (existsSync(join(folder, "home.json")) || existsSync(join(folder, "kith.db"))) {
      const hint = "give the app a folder of its own, and link it as a further device";
      throw errorFrom({ code: "invalid", message: `${folder} belongs to the command line or to a Go program`, hint });
    }
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (let attempt = 1; ; attempt++) {
      writeFileSync(join(folder, own), "");
      const rival = readdirSync(folder).find((name) => name !== own && isLiveClaim(folder, name));
      if (rival === undefined) return unlock;
      unlock();
      if (attempt === attempts) {
        const hint = `close the other one; if there is none, delete ${join(folder, rival)}`;
        throw errorFrom({ code: "storage-busy", message: `${folder} is open already`, hint });
      }
      await sleep(Math.random() * 100);
    }
  } catch (thrown) {
    throw explain(thrown);
  }
}

/** It clears away the claim of a process that has ended. */
function isLiveClaim(folder: string, name: string): boolean {
  const [, pid, start] = claimForm.exec(name) ?? [];
  if (pid === undefined) return false;
  if (isRunning(Number(pid)) && [undefined, start].includes(startOf(Number(pid)))) return true;
  rmSync(join(folder, name), { force: true });
  return false;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (thrown) {
    return codeOf(thrown) === "EPERM";
  }
}

/** Returns when a process started, where the system tells. In a container, each run tends to get the same id. */
function startOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${String(pid)}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const [state, startTime] = [fields[0], fields[19]];
    return state === "Z" ? "ended" : startTime;
  } catch {
    return undefined;
  }
}
