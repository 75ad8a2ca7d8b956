// Blobs in one file that only grows, until it is written afresh without what has been replaced.
//
// The file starts with a line of text and a random salt. Each write adds a frame: a marker, the length
// of the body, a salted checksum, and the body. The body has, for each change, the lengths of the name
// and of the value, and then those two. Numbers take four bytes, and a length of 2³²-1 deletes.
import { createHash, randomBytes } from "node:crypto";
import { closeSync, existsSync, fdatasyncSync, fstatSync, ftruncateSync, openSync, readSync, rmSync, writeFileSync, writeSync } from "node:fs";
import type { Blobs, Change } from "../engine.js";
import { errorFrom, type KithError } from "../errors.js";
import { attempt, replaceFile } from "./files.js";

const magic = Buffer.from("kith journal 1\n");
const marker = Buffer.from("\nKJF");
const saltSize = 16;
const sumSize = 8;
const frameHead = marker.length + 4 + sumSize;
const changeHead = 8;
const deleted = 0xffffffff;
/** The file is written afresh once more than half of it is waste, and this much at least. */
const minWaste = 1 << 20;

export class Journal implements Blobs {
  /** Is called if the file is deleted while it is open. */
  onLost?: (error: KithError) => void;
  readonly #path: string;
  readonly #places = new Map<string, { offset: number; size: number }>();
  #fd = -1;
  #salt: Buffer = Buffer.alloc(0);
  #size = 0;
  /** Counts the bytes of the changes that are no longer in force. */
  #waste = 0;

  /** The caller holds the folder's lock. */
  static open(path: string): Promise<Journal> {
    return attempt(() => new Journal(path));
  }

  private constructor(path: string) {
    this.#path = path;
    rmSync(`${path}.new`, { force: true });
    if (existsSync(path)) this.#load();
    else this.#rewrite();
  }

  names(): Promise<string[]> {
    return Promise.resolve([...this.#places.keys()]);
  }

  read(names: string[]): Promise<(Uint8Array | undefined)[]> {
    return attempt(() => names.map((name) => this.#valueOf(name)));
  }

  write(changes: Change[]): Promise<void> {
    return attempt(() => {
      this.#checkUntouched();
      const frame = encodeFrame(this.#salt, changes);
      try {
        for (let done = 0; done < frame.length; ) done += writeSync(this.#fd, frame, done, frame.length - done, this.#size + done);
        fdatasyncSync(this.#fd);
      } catch (thrown) {
        ftruncateSync(this.#fd, this.#size);
        throw thrown;
      }
      this.#index(frame.subarray(frameHead));
      if (this.#waste < Math.max(minWaste, this.#size / 2)) return;
      try {
        this.#rewrite();
      } catch {
        // The write is safe in either file, and must not be reported as failed. The next tries again.
      }
    });
  }

  reclaim(): Promise<void> {
    return attempt(() => {
      if (this.#waste > 0) this.#rewrite();
    });
  }

  close(): Promise<void> {
    return attempt(() => {
      if (this.#fd >= 0) closeSync(this.#fd);
      this.#fd = -1;
    });
  }

  /** A file that has been deleted can still be written, and all that would be lost. */
  #checkUntouched(): void {
    const { nlink, size } = fstatSync(this.#fd);
    if (nlink > 0 && size === this.#size) return;
    const error = errorFrom({ code: "storage-lost", message: `${this.#path} has been deleted or changed by another program` });
    this.onLost?.(error);
    throw error;
  }

  #readAt(offset: number, size: number): Buffer {
    const bytes = Buffer.alloc(size);
    if (readSync(this.#fd, bytes, 0, size, offset) < size) throw this.#damage("is cut short");
    return bytes;
  }

  #valueOf(name: string): Buffer | undefined {
    const place = this.#places.get(name);
    return place && this.#readAt(place.offset, place.size);
  }

  #damage(what: string): KithError {
    return errorFrom({ code: "storage-damaged", message: `${this.#path} ${what}` });
  }

  #load(): void {
    const fd = openSync(this.#path, "r+");
    if (this.#fd >= 0) closeSync(this.#fd);
    this.#fd = fd;
    const head = this.#readAt(0, magic.length + saltSize);
    if (!head.subarray(0, magic.length).equals(magic)) {
      const isNewer = head.toString("latin1").startsWith("kith journal ");
      throw isNewer ? errorFrom({ code: "storage-newer", message: `${this.#path} needs a newer Kith` }) : this.#damage("is no journal");
    }
    [this.#salt, this.#size, this.#waste] = [head.subarray(magic.length), head.length, 0];
    this.#places.clear();
    const end = fstatSync(fd).size;
    for (let body; (body = this.#bodyAt(this.#size, end)); ) this.#index(body);
    if (this.#size === end) return;
    // A write that was cut off had not been acknowledged, and is dropped. But if a good one follows, this one had been.
    const rest = this.#readAt(this.#size, end - this.#size);
    for (let at = rest.indexOf(marker, 1); at >= 0; at = rest.indexOf(marker, at + 1)) {
      if (this.#bodyAt(this.#size + at, end)) throw this.#damage(`is damaged at byte ${String(this.#size)}`);
    }
    ftruncateSync(fd, this.#size);
  }

  /** Returns the body of the frame at an offset, if there is a good one. */
  #bodyAt(offset: number, end: number): Buffer | undefined {
    if (offset + frameHead > end) return undefined;
    const head = this.#readAt(offset, frameHead);
    const size = head.readUInt32BE(marker.length);
    if (offset + frameHead + size > end) return undefined;
    const body = this.#readAt(offset + frameHead, size);
    return checksum(this.#salt, body).equals(head.subarray(-sumSize)) ? body : undefined;
  }

  /** Takes in the body of the frame that follows the last. */
  #index(body: Buffer): void {
    for (let at = 0; at < body.length; ) {
      const [nameSize, size] = [body.readUInt32BE(at), body.readUInt32BE(at + 4)];
      const name = body.toString("utf8", at + changeHead, (at += changeHead + nameSize));
      const old = this.#places.get(name);
      if (old) this.#waste += frameHead + changeHead + nameSize + old.size;
      if (size === deleted) {
        this.#places.delete(name);
        this.#waste += changeHead + nameSize;
      } else {
        this.#places.set(name, { offset: this.#size + frameHead + at, size });
        at += size;
      }
    }
    this.#size += frameHead + body.length;
  }

  #rewrite(): void {
    const salt = randomBytes(saltSize);
    try {
      replaceFile(this.#path, (fd) => {
        writeFileSync(fd, Buffer.concat([magic, salt]));
        for (const name of this.#places.keys()) writeFileSync(fd, encodeFrame(salt, [[name, this.#valueOf(name)]]));
        // With this at the end, damage to the last blob is not taken for a write that was cut off.
        writeFileSync(fd, encodeFrame(salt, []));
      });
    } finally {
      if (existsSync(this.#path)) this.#load();
    }
  }
}

function checksum(salt: Buffer, body: Buffer): Buffer {
  return createHash("sha256").update(salt).update(body).digest().subarray(0, sumSize);
}

function number(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function encodeFrame(salt: Buffer, changes: Change[]): Buffer {
  const body = Buffer.concat(
    changes.flatMap(([name, value]) => [number(Buffer.byteLength(name)), number(value?.length ?? deleted), Buffer.from(name), value ?? Buffer.alloc(0)]),
  );
  return Buffer.concat([marker, number(body.length), checksum(salt, body), body]);
}
