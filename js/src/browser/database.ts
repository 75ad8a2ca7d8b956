import type { Blobs, Change } from "../engine.js";
import { errorFrom, KithError } from "../errors.js";

type Table = "blobs" | "keys";

/** The row that says that an `open` has got all the way. */
const personRow = "person";

/** One storage in IndexedDB: the engine's blobs, and the device's keys. */
export class Database implements Blobs {
  /** Is called if the browser clears the storage, or a page deletes it, while it is open. */
  onLost?: (error: KithError) => void;
  readonly #db: IDBDatabase;

  static async open(name: string, { create }: { create: boolean }): Promise<Database> {
    try {
      const request = indexedDB.open(name, 1);
      request.onupgradeneeded = () => {
        if (create) for (const table of ["blobs", "keys"]) request.result.createObjectStore(table);
        else request.transaction?.abort();
      };
      return new Database(await resultOf(request));
    } catch (thrown) {
      throw !create && nameOf(thrown) === "AbortError" ? lost() : explain(thrown);
    }
  }

  static async hasPerson(name: string): Promise<boolean> {
    let database;
    try {
      database = await Database.open(name, { create: false });
      return (await database.get(personRow)) !== undefined;
    } catch (thrown) {
      if (thrown instanceof KithError && thrown.code === "storage-lost") return false;
      throw thrown;
    } finally {
      await database?.close();
    }
  }

  static async erase(name: string): Promise<void> {
    await resultOf(indexedDB.deleteDatabase(name)).catch((thrown: unknown) => {
      throw explain(thrown);
    });
  }

  private constructor(db: IDBDatabase) {
    this.#db = db;
    if (!db.objectStoreNames.contains("blobs") || !db.objectStoreNames.contains("keys")) {
      db.close();
      throw errorFrom({ code: "invalid", message: `the database ${db.name} is not Kith's`, hint: "give Kith a storage of its own" });
    }
    db.onclose = db.onversionchange = () => {
      db.close();
      this.onLost?.(lost());
    };
  }

  names(): Promise<string[]> {
    return this.#read("blobs", (table) => resultOf(table.getAllKeys() as IDBRequest<string[]>));
  }

  read(names: string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#read("blobs", (table) => Promise.all(names.map((name) => resultOf(table.get(name) as IDBRequest<Uint8Array | undefined>))));
  }

  write(changes: Change[]): Promise<void> {
    return this.#write("blobs", changes);
  }

  /** A browser compacts its files in its own time, and cannot be asked to. */
  reclaim(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    this.#db.close();
    return Promise.resolve();
  }

  get<Value>(row: string): Promise<Value | undefined> {
    return this.#read("keys", (table) => resultOf(table.get(row) as IDBRequest<Value | undefined>));
  }

  put(row: string, value: unknown): Promise<void> {
    return this.#write("keys", [[row, value]]);
  }

  async notePerson(): Promise<void> {
    if (!(await this.get(personRow))) await this.put(personRow, true);
  }

  async #read<Result>(table: Table, look: (table: IDBObjectStore) => Promise<Result>): Promise<Result> {
    try {
      return await look(this.#db.transaction(table).objectStore(table));
    } catch (thrown) {
      throw explain(thrown);
    }
  }

  #write(table: Table, rows: [string, unknown][]): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      // Without "strict", a browser reports success before the disk has the data.
      const transaction = this.#db.transaction(table, "readwrite", { durability: "strict" });
      transaction.oncomplete = () => {
        resolve();
      };
      transaction.onabort = () => {
        reject(explain(transaction.error));
      };
      try {
        for (const [name, value] of rows) {
          if (value === undefined) transaction.objectStore(table).delete(name);
          else transaction.objectStore(table).put(value, name);
        }
        transaction.commit();
      } catch (thrown) {
        reject(explain(thrown));
        transaction.abort(); // Or the rows before this one would be committed.
      }
    }).catch((thrown: unknown) => {
      throw explain(thrown);
    });
  }
}

function resultOf<Result>(request: IDBRequest<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => {
      resolve(request.result);
    };
    request.onerror = () => {
      reject(request.error ?? new Error("the request failed"));
    };
  });
}

function nameOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.name : "";
}

function lost(): KithError {
  return errorFrom({ code: "storage-lost", message: "this device's storage has been cleared" });
}

function explain(thrown: unknown): KithError {
  if (thrown instanceof KithError) return thrown;
  switch (nameOf(thrown)) {
    case "QuotaExceededError":
      return errorFrom({ code: "storage-full", message: "this device's storage is full" });
    case "VersionError":
      return errorFrom({ code: "storage-newer", message: "the database was made by a newer Kith, or by something else" });
    case "InvalidStateError":
      return lost();
    default:
      return errorFrom({ code: "storage-failed", message: `IndexedDB failed: ${String(thrown)}` });
  }
}
