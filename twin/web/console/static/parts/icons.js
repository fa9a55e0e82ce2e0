// Draws line icons, each on a grid of 24 by 24.

import { svg } from "../dom.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18z";
const PATHS = {
  overview: "M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z",
  map: "M3 6l6-2 6 2 6-2v14l-6 2-6-2-6 2zM9 4v14M15 6v14",
  trends: "M3 4v16h18M7 15l4-6 4 3 5-6",
  pumps: `${RING}M9.5 8l6.5 4-6.5 4z`,
  plan: "M3 6h7M14 6h7M7 12h10M3 18h5M12 18h9",
  what_if: "M3 12h6l5-7h7M9 12l5 7h7",
  outages: "M2 12h7M15 12h7M9 7v10M15 7v10",
  alarms: "M6 17v-6a6 6 0 0 1 12 0v6l1.5 1h-15zM10 21h4",
  journal: "M5 3h14v18H5zM9 8h6M9 12h6M9 16h3",
  accuracy: `${RING}M12 8a4 4 0 1 0 0 8a4 4 0 0 0 0-8zM12 12v.01`,
  live: "M2 12h5l3-7 4 14 3-7h5",
  broken: `${RING}M5.6 5.6l12.8 12.8`,
  theme: `${RING}M12 3v18M12 8l6-2.5M12 13l8.5-3.5M12 18l8.5-3.5`,
  person: "M12 4a4 4 0 1 0 0 8a4 4 0 0 0 0-8zM4 21a8 7 0 0 1 16 0",
  normal: `${RING}M8 12.5l3 3 5-6`,
  clock: `${RING}M12 7v5l3 2`,
  rising: "M12 19V5M6 11l6-6 6 6",
  falling: "M12 5v14M6 13l6 6 6-6",
  steady: "M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  plus: "M5 12h14M12 5v14",
  fit: "M4 9V4h5M20 9V4h-5M4 15v5h5M20 15v5h-5",
};

export const icon = (name) =>
  svg(
    "svg",
    { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: PATHS[name] }),
  );

// Draws a pump, filled if it is running and hollow if not, so that its state needs no colour.
export function pumpSymbol(running) {
  return svg(
    "svg",
    {
      class: `pump-symbol ${running ? "running" : running === false ? "stopped" : "unknown"}`,
      viewBox: "0 0 24 24",
      "aria-hidden": "true",
    },
    svg("circle", { cx: 12, cy: 12, r: 10 }),
    svg("path", { d: "M9 7.5l8 4.5-8 4.5z" }),
  );
}
