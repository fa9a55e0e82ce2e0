// Formats numbers in the site's units and times in the site's time zone, whatever the browser's
// own settings are.

import { isKnown } from "./maths.js";

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
export const UNKNOWN = "–";

// A unit is a name and its size in SI. `units` holds the site's unit for each quantity.
export const NO_UNIT = { name: "", size: 1 };
export const units = {};
let timeFormat;

export function useSiteFormats(site) {
  Object.assign(units, site.units);
  timeFormat = new Intl.DateTimeFormat("en-US", {
    timeZone: site.timezone,
    hourCycle: "h23",
    weekday: "short",
    month: "short",
    day: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    second: "2-digit",
  });
}

// Formats a number to about three significant figures, unless the decimals are given.
export function number(value, decimals) {
  if (!isKnown(value)) return UNKNOWN;
  const size = Math.abs(value);
  decimals ??= size >= 100 || size < 5e-4 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3;
  const digits = size
    .toFixed(decimals)
    .replace(/^\d{5,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

// These convert a value from SI to a unit. `figure` gives the number, and `amount` adds the unit.
export const figure = (value, unit) => (isKnown(value) ? number(value / unit.size) : UNKNOWN);
export const amount = (value, unit) =>
  isKnown(value) ? `${figure(value, unit)}\u00a0${unit.name}`.trim() : UNKNOWN;
export const percent = (share) => (isKnown(share) ? `${number(100 * share, 0)}%` : UNKNOWN);
export const count = (howMany, noun) => `${howMany} ${noun}${howMany === 1 ? "" : "s"}`;
export const costNote = (cost) => cost > 0 && `costing ${number(cost)}`;
export const joinNotes = (notes) => notes.filter(Boolean).join(" · ");
export const compareIds = new Intl.Collator("en", { numeric: true }).compare; // T2 before T10.
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const keyToLabel = (key) => capitalised(key.replaceAll("_", " "));

// The API gives times in ISO 8601, and frames give them in seconds. This accepts either, and so do
// the functions below that format a time.
export const toSeconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

export const toIso = (time) => new Date(time * 1000).toISOString();

export function localParts(time) {
  const parts = timeFormat.formatToParts(toSeconds(time) * 1000);
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

export function clockTime(time) {
  const { hour, minute } = localParts(time);
  return `${hour}:${minute}`;
}

export function date(time) {
  const { weekday, day, month } = localParts(time);
  return `${weekday} ${day} ${month}`;
}

export const timestamp = (time) => `${date(time)}, ${clockTime(time)}:${localParts(time).second}`;

// Formats a time as briefly as is unambiguous: the weekday or date is added only if it is not
// today.
export function shortTime(time, now) {
  if (Math.abs(toSeconds(time) - now) > 3 * DAY) return `${date(time)} ${clockTime(time)}`;
  return date(time) === date(now)
    ? clockTime(time)
    : `${localParts(time).weekday} ${clockTime(time)}`;
}

export function durationText(length) {
  const minutes = Math.round(length / MINUTE);
  if (length < MINUTE) return `${Math.max(0, Math.round(length))} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 600 && minutes % 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return length < 2 * DAY ? `${Math.round(length / HOUR)} h` : `${Math.round(length / DAY)} days`;
}

export function relativeTime(time, now) {
  const ahead = toSeconds(time) - now;
  if (Math.abs(ahead) < MINUTE) return "now";
  return ahead > 0 ? `in ${durationText(ahead)}` : `${durationText(-ahead)} ago`;
}
