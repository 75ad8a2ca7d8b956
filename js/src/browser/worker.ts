import type { FromWorker, ToWorker } from "../protocol.js";
import { Tab } from "./tab.js";

let tab: Tab | undefined;

self.onmessage = ({ data: message }: MessageEvent<ToWorker>) => {
  if (message.type === "start") {
    tab = new Tab(message, (reply: FromWorker) => {
      self.postMessage(reply);
    });
  } else {
    tab?.fromPage(message);
  }
};
