// What the forecast expects, in words.

import { html } from "../dom.js";
import { percent, relative, when } from "../format.js";
import { state } from "../state.js";
import { isFree, verbOf } from "./pumps.js";

const LIKELY = 0.5;
const WORTH_SAYING = 0.1;
const RISKS = {
  tank_empty: (subject) => `${subject} runs empty`,
  tank_full: (subject) => `${subject} reaches its top`,
  pressure_low: (subject) => `Pressure at ${subject} falls too low`,
  pressure_high: (subject) => `Pressure at ${subject} rises too high`,
};

// Soonest first. The central forecast's time is used where it has one, as the tank's card does.
export function risks() {
  const { outlook, tanks, alarms } = state.frame;
  const found = new Map();
  for (const { kind, subject, chance, time } of outlook?.risks ?? []) {
    if (chance >= WORTH_SAYING)
      found.set(`${kind} ${subject}`, { kind, subject, chance, time: time[1] });
  }
  for (const { id: subject, ahead } of tanks) {
    for (const [kind, time] of [
      ["tank_empty", ahead?.empties],
      ["tank_full", ahead?.overflows],
    ]) {
      if (time)
        found.set(`${kind} ${subject}`, {
          ...found.get(`${kind} ${subject}`),
          kind,
          subject,
          time,
        });
    }
  }
  // Many tanks are meant to fill until they shut. The alarms know which are not.
  const isAlarmed = (tank) =>
    alarms.some((alarm) => alarm.kind === "tank_will_overflow" && alarm.subject === tank);
  const unwanted = [...found.values()].filter(
    ({ kind, subject }) => kind !== "tank_full" || isAlarmed(subject),
  );
  const worded = unwanted.map((risk) => ({ ...risk, text: RISKS[risk.kind](risk.subject) }));
  return worded.sort((a, b) => a.time - b.time);
}

// Losing water or pressure comes before a full tank, and the likely before the possible.
export function gravestRisk() {
  const rank = ({ kind, chance }) => 2 * (kind === "tank_full") + (chance < LIKELY);
  return risks().sort((a, b) => rank(a) - rank(b))[0];
}

export function switches() {
  const ahead =
    state.frame.outlook?.switches.filter(
      (each) => each.time > state.frame.time && isFree(each.link),
    ) ?? [];
  return ahead.map((each) => ({ time: each.time, text: `${each.link} ${verbOf(each)}` }));
}

// A forecast from before a trip or a hold still has the controls work the link.
export function forecastDoubt() {
  const stuck = new Set(
    state.frame.outlook?.switches.map((each) => each.link).filter((id) => !isFree(id)),
  );
  return stuck.size
    ? `It counts on switching ${[...stuck].join(", ")}, which the twin cannot do now.`
    : "";
}

export const odds = ({ chance }) => (chance < 0.95 ? `${percent(chance)} chance` : "");

export function outlookItem(item) {
  const now = state.frame.time;
  const note = [relative(Math.max(item.time, now), now), odds(item)].filter(Boolean).join(" · ");
  return html(
    "li",
    {},
    html("time", {}, when(item.time, now)),
    html(
      "p.spread",
      {},
      html(item.kind ? "b" : "span", {}, item.text),
      html("span.muted", {}, note),
    ),
  );
}
