// Holds a what-if's edits as they are typed, and converts them to the form that the API takes.

import { DAY, HOUR, MINUTE, units } from "../format.js";

const PERCENT = { name: "%", size: 0.01 };
const SECONDS_PER_UNIT = { s: 1, m: MINUTE, h: HOUR, d: DAY };
const DURATION = /(\d+(?:[.,]\d+)?) ?(?:(s)(?:ec)?|(m)(?:in)?|(h)(?:ours?)?|(d)(?:ays?)?) ?/g;

// `min` and `max` are in SI, and are the API's own limits. Each `unit` is a function, because the
// site's units are not known until the daemon answers.
const flow = { label: "Flow", unit: () => units.flow, min: 1e-6, max: 5 };
const speed = { label: "Speed", unit: () => PERCENT, min: 0.01, max: 2, initial: "80" };
const share = { label: "Demand", unit: () => PERCENT, min: 0, max: 10, initial: "120" };

// These are the kinds of element that an edit can apply to.
const PUMP = { label: "Pump", kinds: ["pump"] };
const PIPE_OR_VALVE = { label: "Pipe or valve", kinds: ["valve", "pipe"] };
const JUNCTION = { label: "Junction", kinds: ["junction"] };
export const ZONE = { label: "Zone" };

export const ACTIONS = {
  stop: { label: "Stop a pump", target: PUMP },
  start: { label: "Start a pump", target: PUMP },
  speed: { label: "Set a pump's speed", target: PUMP, value: speed },
  close: { label: "Close a pipe or valve", target: PIPE_OR_VALVE },
  open: { label: "Open a pipe or valve", target: PIPE_OR_VALVE },
  fire: { label: "Fire flow", target: JUNCTION, value: flow },
  burst: { label: "Burst", target: JUNCTION, value: flow },
  demand: { label: "Scale demand", target: ZONE, value: share },
};

let rowCount = 0;
export const newRow = () => ({
  key: ++rowCount,
  action: "stop",
  element: "",
  value: "",
  from: "",
  length: "",
});

// Changes a row's action, and keeps the fields that still make sense.
export function setAction(row, action) {
  const [before, after] = [ACTIONS[row.action], ACTIONS[action]];
  if (before.target !== after.target) row.element = "";
  if (before.value !== after.value) row.value = after.value?.initial ?? "";
  row.action = action;
}

// Converts a row to an edit. Bad input throws a RangeError that names the edit and gives the
// remedy.
export function toEdit(row, index) {
  const refuse = (message) => {
    throw new RangeError(`edit ${index + 1}: ${message}`);
  };
  const edit = { action: row.action, element: row.element.trim() || undefined };
  const [from, length] = [row.from, row.length].map((text) => text.trim().toLowerCase());
  const measure = ACTIONS[row.action].value;
  if (measure) {
    const { name, size } = measure.unit();
    // "1,500" means 1.5 in some countries and 1500 in others, so it is refused.
    const isNumber = /^(\d+\.?\d*|\.\d+|\d+,\d\d?)$/.test(row.value.trim());
    edit.value = isNumber ? Number(row.value.replace(",", ".")) * size : NaN;
    if (!(edit.value >= measure.min && edit.value <= measure.max))
      refuse(
        `give the ${measure.label.toLowerCase()} as a number, up to ${Math.floor(measure.max / size)} ${name}`,
      );
  }
  if (/^([01]?\d|2[0-3]):[0-5]\d$/.test(from)) edit.at = from;
  else if (from && from !== "now")
    edit.after =
      secondsIn(from.replace(/^in /, "")) ??
      refuse("give the start as a time or a delay, such as 18:00, 30m or 2h");
  if (length) edit.duration = secondsIn(length) || refuse("give a duration such as 30m or 2h");
  return edit;
}

function secondsIn(text) {
  if (!text || text.replace(DURATION, "")) return null;
  return [...text.matchAll(DURATION)].reduce(
    (sum, [, howMany, ...unit]) =>
      sum + Number(howMany.replace(",", ".")) * SECONDS_PER_UNIT[unit.join("")],
    0,
  );
}
