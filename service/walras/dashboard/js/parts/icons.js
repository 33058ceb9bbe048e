// Every state has a shape of its own, so that nothing depends on colour.

import { svg } from "../dom.js";

const RING = "M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13Z";
const PATHS = {
  good: `${RING}M5.2 8.2l2 2 3.6-4`,
  warning: "M8 2 1.5 13.5h13ZM8 6.5v3M8 11.5v.1",
  critical: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3ZM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4",
  info: `${RING}M8 7.5V11M8 5v.1`,
  waiting: `${RING}M8 4.5V8l2.3 1.5`,
  better: "M8 13V3M4 7l4-4 4 4",
  worse: "M8 3v10M4 9l4 4 4-4",
  level: "M3.5 6h9M3.5 10h9",
  unknown: "M5.5 5.8a2.5 2.5 0 1 1 3.7 2.2C8.4 8.5 8 9 8 10M8 12.8v.1",
  silent: "M2 6v4h2.5L8 13V3L4.5 6ZM11 6.3l3.4 3.4M14.4 6.3 11 9.7",
  guarded: "M8 1.8 2.8 3.7v4c0 3 2 5.3 5.2 6.5 3.2-1.2 5.2-3.5 5.2-6.5v-4Z",
  pinned: "M5 2h6M6 2v4.5L4 10h8l-2-3.5V2M8 10v4.5",
  unresponsive: "M2 2.5v11h12M5 7.5h8.5",
  download: "M8 2v8M4.8 7 8 10.2 11.2 7M3 13.5h10",
  previous: "M10 3.5 5.5 8l4.5 4.5",
  next: "M6 3.5 10.5 8 6 12.5",
};

export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
