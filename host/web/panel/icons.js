// Line icons on a grid of 24.

import { svg } from "./dom.js";

const PATHS = {
  overview: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  pictures: "M3 4h8v12H3zM3 10h8M7 16v4h7M14 17a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0M17.5 13.5V7H11",
  alarms: "M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zM10 20.5h4",
  trends: "M3 4v16h18M6 15l4-6 4 4 6-8",
  tags: "M3 4h8l10 9-8 8L3 11zM7.5 8v.1",
  journal: "M5 3h14v18H5zM9 8h6M9 12h6M9 16h3",
  logic: "M7 5h10v14H7zM2 9h5M2 15h5M17 12h5",
  user: "M8 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0M4 21c1-8 15-8 16 0",
  check: "M5 13l4 4L19 7",
  cross: "M6 6l12 12M18 6L6 18",
  warning: "M12 3l10 18H2zM12 10v5M12 18v.1",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  previous: "M15 5l-7 7 7 7",
  next: "M9 5l7 7-7 7",
  arrow: "M3 12h17M14 6l6 6-6 6",
  plus: "M5 12h14M12 5v14",
  minus: "M5 12h14",
  erase: "M8 5h13v14H8l-6-7zM11 9l6 6M17 9l-6 6",
};

/** @typedef {keyof typeof PATHS} Icon */

/** @param {Icon} name */
export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
