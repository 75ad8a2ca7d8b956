import type { Rights } from "@kith/kith";

/** The sets of rights that this app gives out, the least first. */
export const roles = ["read", "write", "manage"] as const;
export type Role = (typeof roles)[number];

const names: Partial<Record<Rights, string>> = { read: "Reader", write: "Editor", manage: "Manager" };

/** The command line can give other sets, and those are shown as it spells them. */
export function roleName(rights: Rights): string {
  return names[rights] ?? rights;
}
