import { renderSVG } from "uqr";

/** Returns a link as a QR code, in a URL for the `src` of an image. Nothing leaves the device. */
export function qrCode(link: string): string {
  return `data:image/svg+xml,${encodeURIComponent(renderSVG(link, { border: 4 }))}`;
}
