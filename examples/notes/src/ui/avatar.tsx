/** A person has the same colour on every device. White text can be read on each. */
export function colourOf(id: string): string {
  let hue = 0;
  for (const character of id) hue = (hue * 31 + character.charCodeAt(0)) % 359;
  return `oklch(0.53 0.15 ${hue})`;
}

export function Avatar({ id, name }: { id: string; name: string }) {
  const initial = /[\p{L}\p{N}]/u.exec(name)?.[0] ?? "?";
  return <span class="avatar" style={{ background: colourOf(id) }} aria-hidden>{initial}</span>;
}
