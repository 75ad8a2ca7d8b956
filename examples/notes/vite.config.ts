import { defineConfig } from "vite";
import { VitePWA } from "vite-plugin-pwa";

export default defineConfig({
  // Kith is linked from the checkout, where it has a Yjs of its own. An app that installs it needs no such setting.
  resolve: { dedupe: ["yjs", "y-protocols"] },
  build: { chunkSizeWarningLimit: 1000 },
  plugins: [
    // The service worker keeps the app's files, so that it loads offline. Kith keeps the notes.
    VitePWA({
      injectRegister: "script-defer",
      manifest: { name: "Notes", short_name: "Notes", theme_color: "#f6f5f1", icons: [{ src: "icon.svg", sizes: "any", type: "image/svg+xml" }] },
      workbox: { globPatterns: ["**/*.{html,css,js,wasm,woff2}"], maximumFileSizeToCacheInBytes: 32 << 20, clientsClaim: true },
    }),
  ],
});
