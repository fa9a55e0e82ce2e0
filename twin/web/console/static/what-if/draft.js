// The edits as they are typed, and their translation into what the API takes.

import { DAY, HOUR, MINUTE, units } from "../format.js";

const PERCENT = { name: "%", size: 0.01 };
const LENGTHS = { s: 1, m: MINUTE, h: HOUR, d: DAY };
const LENGTH = /(\d+(?:[.,]\d+)?) ?(?:(s)(?:ec)?|(m)(?:in)?|(h)(?:ours?)?|(d)(?:ays?)?) ?/g;

// `most` is in SI. A unit is a function, since the site's are not known until it answers.
const flow = { label: "Flow", unit: () => units.flow, least: 1e-6, most: 5 };
const speed = { label: "Speed", unit: () => PERCENT, least: 0.01, most: 2, usual: "80" };
const share = { label: "Demand", unit: () => PERCENT, least: 0, most: 10, usual: "120" };
export const ACTIONS = {
  stop: { words: "Stop a pump", of: "Pump" },
  start: { words: "Start a pump", of: "Pump" },
  speed: { words: "Set a pump's speed", of: "Pump", value: speed },
  close: { words: "Close a pipe or valve", of: "Pipe or valve" },
  open: { words: "Open a pipe or valve", of: "Pipe or valve" },
  fire: { words: "Fire flow", of: "Junction", value: flow },
  burst: { words: "Burst", of: "Junction", value: flow },
  demand: { words: "Scale demand", of: "Zone", value: share },
};

let made = 0;
export const newRow = () => ({
  key: ++made,
  action: "stop",
  element: "",
  value: "",
  from: "",
  length: "",
});

// What still makes sense under the new action is kept.
export function setAction(row, action) {
  const [before, after] = [ACTIONS[row.action], ACTIONS[action]];
  if (before.of !== after.of) row.element = "";
  if (before.value !== after.value) row.value = after.value?.usual ?? "";
  row.action = action;
}

// Throws a RangeError that says which edit is wrong, and how to mend it.
export function toEdit(row, index) {
  const refuse = (message) => {
    throw new RangeError(`edit ${index + 1}: ${message}`);
  };
  const edit = { action: row.action, element: row.element.trim() || undefined };
  const [from, length] = [row.from, row.length].map((text) => text.trim().toLowerCase());
  const measure = ACTIONS[row.action].value;
  if (measure) {
    const { name, size } = measure.unit();
    // "1,500" is a different flow in different countries, so it is not guessed at.
    const isNumber = /^(\d+\.?\d*|\.\d+|\d+,\d\d?)$/.test(row.value.trim());
    edit.value = isNumber ? Number(row.value.replace(",", ".")) * size : NaN;
    if (!(edit.value >= measure.least && edit.value <= measure.most))
      refuse(
        `give the ${measure.label.toLowerCase()} as a number, up to ${Math.floor(measure.most / size)} ${name}`,
      );
  }
  if (/^([01]?\d|2[0-3]):[0-5]\d$/.test(from)) edit.at = from;
  else if (from && from !== "now")
    edit.after =
      secondsIn(from.replace(/^in /, "")) ?? refuse("write when it begins like 18:00, 30m or 2h");
  if (length) edit.duration = secondsIn(length) || refuse("write how long it lasts like 30m or 2h");
  return edit;
}

function secondsIn(text) {
  if (!text || text.replace(LENGTH, "")) return null;
  return [...text.matchAll(LENGTH)].reduce(
    (sum, [, many, ...unit]) => sum + Number(many.replace(",", ".")) * LENGTHS[unit.join("")],
    0,
  );
}
