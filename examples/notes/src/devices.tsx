import type { Device, Kith } from "@kith/kith";
import { qrCode } from "@kith/kith/qr";
import { useState } from "preact/hooks";
import { useAction, useLive } from "./hooks.js";
import { addressOf } from "./routes.js";
import { Card } from "./ui/card.js";
import { Dialog } from "./ui/dialog.js";
import { LinkBox } from "./ui/link-box.js";
import { Problem } from "./ui/problem.js";

export function Devices({ me, close }: { me: Kith; close: () => void }) {
  const devices = useLive(me, () => me.devices());
  const [address, setAddress] = useState<string>();
  const { run, busy, error } = useAction();

  const link = async () => setAddress(addressOf("device", await me.linkDevice()));
  const remove = ({ id, label }: Device) => {
    if (confirm(`Remove ${label}? It will get nothing that is written from now on.`)) run(() => me.removeDevice(id));
  };

  return (
    <Dialog title="Your devices" close={close}>
      <ul class="rows">
        {devices.value?.map((device) => (
          <li key={device.id}>
            <span class="grow"><bdi>{device.label}</bdi> <small>{device.id.slice(-6)}</small></span>
            {device.this ? <small>This one</small> : <button class="quiet danger" onClick={() => remove(device)}>Remove</button>}
          </li>
        ))}
      </ul>
      <section>
        <button aria-busy={busy} onClick={() => run(link)}>Add a device</button>
        {address && (
          <>
            <img class="qr" src={qrCode(address)} alt="The link as a QR code" />
            <LinkBox key={address} address={address}>
              It works once, within the hour, and gives all of your notes to whoever opens it.
              {location.hostname === "127.0.0.1" && " While Notes is served on loopback, only another browser on this computer can reach it."}
            </LinkBox>
          </>
        )}
      </section>
      <Problem error={error ?? devices.error} />
    </Dialog>
  );
}

/** What a device shows once another has removed it. */
export function Removed({ erase }: { erase: () => Promise<void> }) {
  const { run, busy, error } = useAction();
  return (
    <Card title="This device has been removed">
      <p>It gets nothing that is written from now on, but still holds what it had.</p>
      <button aria-busy={busy} onClick={() => run(erase)}>Erase it and start again</button>
      <Problem error={error} />
    </Card>
  );
}
