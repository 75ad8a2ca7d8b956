import { KithError } from "@kith/kith";

export function Problem({ error }: { error: unknown }) {
  if (!error) return null;
  return (
    <div class="problem" role="alert">
      <p>{error instanceof Error ? error.message : "Something went wrong"}</p>
      {error instanceof KithError && <p>{error.hint}</p>}
    </div>
  );
}
