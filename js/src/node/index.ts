import { usePlatform } from "../kith.js";
import { node } from "./platform.js";

usePlatform(node);

export * from "../index.js";
