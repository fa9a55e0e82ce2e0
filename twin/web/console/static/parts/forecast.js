// Puts the forecast's risks and its expected switches into words.

import { html } from "../dom.js";
import { joinNotes, percent, relativeTime, shortTime } from "../format.js";
import { state } from "../state.js";
import { isControllable, verbOf } from "./pumps.js";

const LIKELY = 0.5; // More likely than not.
// These two are judgements. A smaller chance is left out, so that remote risks do not crowd the
// list. A nearly certain one is stated without its percentage.
const MIN_CHANCE = 0.1;
const NEARLY_CERTAIN = 0.95;

const RISKS = {
  tank_empty: (subject) => `${subject} runs empty`,
  tank_full: (subject) => `${subject} reaches its top`,
  tank_low: (subject) => `${subject} falls below its limit`,
  tank_high: (subject) => `${subject} rises above its limit`,
  pressure_low: (subject) => `Pressure at ${subject} falls too low`,
  pressure_high: (subject) => `Pressure at ${subject} rises too high`,
};

// Returns the forecast's risks, soonest first. A risk takes its time from the central forecast if
// that has one, so that it agrees with the tank's card. Otherwise it takes the ensemble's median
// time.
export function risks() {
  const { forecast, tanks, alarms } = state.frame;
  const found = new Map();
  for (const { kind, subject, chance, time } of forecast?.risks ?? []) {
    if (chance >= MIN_CHANCE)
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
  // Many tanks are meant to fill until their inlet shuts, so a full tank is a risk only if it has
  // an alarm.
  const isAlarmed = (tank) =>
    alarms.some((alarm) => alarm.kind === "tank_will_overflow" && alarm.subject === tank);
  const unwanted = [...found.values()].filter(
    ({ kind, subject }) => kind !== "tank_full" || isAlarmed(subject),
  );
  const worded = unwanted.map((risk) => ({ ...risk, text: RISKS[risk.kind](risk.subject) }));
  return worded.sort((a, b) => a.time - b.time);
}

// Returns the most severe risk. A full tank ranks below the others, and then likely risks come
// first.
export function mostSevereRisk() {
  const rank = ({ kind, chance }) => 2 * (kind === "tank_full") + (chance < LIKELY);
  return risks().sort((a, b) => rank(a) - rank(b))[0];
}

export function comingSwitches() {
  const ahead =
    state.frame.forecast?.switches.filter(
      (each) => each.time > state.frame.time && isControllable(each.link),
    ) ?? [];
  return ahead.map((each) => ({ time: each.time, text: `${each.link} ${verbOf(each)}` }));
}

// Warns if the forecast switches a link that has since tripped, been held or gone to local control.
export function forecastWarning() {
  const uncontrollable = new Set(
    state.frame.forecast?.switches.map((each) => each.link).filter((id) => !isControllable(id)),
  );
  return uncontrollable.size
    ? `The forecast relies on switching ${[...uncontrollable].join(", ")}, which the twin cannot do now.`
    : "";
}

export const chanceText = ({ chance }) =>
  chance < NEARLY_CERTAIN ? `${percent(chance)} chance` : "";

export function forecastItem(item) {
  const now = state.frame.time;
  const note = joinNotes([relativeTime(Math.max(item.time, now), now), chanceText(item)]);
  return html(
    "li",
    {},
    html("time", {}, shortTime(item.time, now)),
    html(
      "p.spread",
      {},
      html(item.kind ? "b" : "span", {}, item.text),
      html("span.muted", {}, note),
    ),
  );
}
