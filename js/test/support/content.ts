import type { Document } from "@kith/kith";

export const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text);
export const textOf = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);

export async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

export async function textsIn(doc: Document): Promise<string[]> {
  return (await all(doc.entries())).map(({ bytes }) => textOf(bytes));
}
