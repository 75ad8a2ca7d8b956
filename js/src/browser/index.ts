import { usePlatform } from "../kith.js";
import { browser } from "./platform.js";

usePlatform(browser);

export * from "../index.js";
