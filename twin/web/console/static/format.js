// Numbers in the site's units, and times in the site's zone, whatever the browser's own are.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
export const UNKNOWN = "–";

export const units = {};
let calendar;

export function adoptSite(site) {
  Object.assign(units, site.units);
  calendar = new Intl.DateTimeFormat("en-US", {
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

export const isKnown = (value) => value != null && Number.isFinite(value);

// About three significant figures, unless the decimals are given.
export function number(value, decimals) {
  if (!isKnown(value)) return UNKNOWN;
  const size = Math.abs(value);
  decimals ??= size >= 100 || size < 5e-4 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3;
  const digits = size
    .toFixed(decimals)
    .replace(/^\d{5,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

// A value in SI, shown in a unit: without its name, and with it.
export const figure = (value, unit) => (isKnown(value) ? number(value / unit.size) : UNKNOWN);
export const amount = (value, unit) =>
  isKnown(value) ? `${figure(value, unit)}\u00a0${unit.name}`.trim() : UNKNOWN;
export const percent = (share) => (isKnown(share) ? `${number(100 * share, 0)}%` : UNKNOWN);
export const count = (many, noun) => `${many} ${noun}${many === 1 ? "" : "s"}`;
export const naturally = new Intl.Collator("en", { numeric: true }).compare; // T2 before T10.
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (word) => capitalised(word.replaceAll("_", " "));

// The API gives ISO 8601 and frames give seconds; each function below takes either.
export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

export const iso = (time) => new Date(time * 1000).toISOString();

export function local(time) {
  const parts = calendar.formatToParts(seconds(time) * 1000);
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

export function clock(time) {
  const { hour, minute } = local(time);
  return `${hour}:${minute}`;
}

export function date(time) {
  const { weekday, day, month } = local(time);
  return `${weekday} ${day} ${month}`;
}

export const stamp = (time) => `${date(time)}, ${clock(time)}:${local(time).second}`;

// The shortest form that cannot be mistaken, seen from `now`.
export function when(time, now) {
  if (Math.abs(seconds(time) - now) > 3 * DAY) return `${date(time)} ${clock(time)}`;
  return date(time) === date(now) ? clock(time) : `${local(time).weekday} ${clock(time)}`;
}

export function span(length) {
  const minutes = Math.round(length / MINUTE);
  if (length < MINUTE) return `${Math.max(0, Math.round(length))} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 600 && minutes % 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return length < 2 * DAY ? `${Math.round(length / HOUR)} h` : `${Math.round(length / DAY)} days`;
}

export function relative(time, now) {
  const ahead = seconds(time) - now;
  if (Math.abs(ahead) < MINUTE) return "now";
  return ahead > 0 ? `in ${span(ahead)}` : `${span(-ahead)} ago`;
}
