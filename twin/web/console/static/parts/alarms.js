// Sorts the alarms, and draws them with their priority marks and their buttons.

import { query } from "../api.js";
import { html, svg } from "../dom.js";
import { capitalised, joinNotes, keyToLabel, relativeTime, shortTime } from "../format.js";
import { sendAction } from "../session.js";
import { state } from "../state.js";
import { actionButton, link } from "./blocks.js";

// Each priority has its own shape as well as its colour.
const PRIORITIES = {
  high: { rank: 1, shape: "M2 2h16v16H2z", baseline: 14.7 },
  medium: { rank: 2, shape: "M10 1l10 17H0z", baseline: 16 },
  low: { rank: 3, shape: "M10 0l10 10-10 10L0 10z", baseline: 14.7 },
};
const SHELVE_DURATIONS = [
  ["1h", "1 h"],
  ["8h", "8 h"],
];

function inOrder(isWanted) {
  const rank = (alarm) => 2 * PRIORITIES[alarm.priority].rank + alarm.acknowledged;
  return (state.frame?.alarms ?? [])
    .filter(isWanted)
    .sort((a, b) => rank(a) - rank(b) || b.id - a.id);
}

export const activeAlarms = () => inOrder((alarm) => alarm.active && !alarm.shelved_until);
export const returnedAlarms = () => inOrder((alarm) => !alarm.active && !alarm.shelved_until);
export const shelvedAlarms = () => inOrder((alarm) => alarm.shelved_until);
export const alarmOn = (side, id) => activeAlarms().find((alarm) => alarm[side] === id);

// Draws an alarm's priority mark, which is solid until the alarm is acknowledged.
export function priorityMark({ priority, state: stage }) {
  const { shape, baseline } = PRIORITIES[priority];
  return svg(
    "svg",
    {
      class: `mark ${priority} ${stage === "unacknowledged" ? "" : "hollow"}`,
      viewBox: "0 0 20 20",
      role: "img",
      "aria-label": `${priority} priority alarm`,
    },
    svg("path", { d: shape }),
    svg("text", { x: 10, y: baseline }, "!"),
  );
}

// Capitalises an alarm's message, unless it begins with an id, whose case must not change.
export const alarmText = ({ message, subject }) =>
  message.startsWith(subject) ? message : capitalised(message);

// Draws a list of alarms. A brief list leaves out the advice and the buttons for shelving.
export function alarmList(alarms, { brief = false } = {}) {
  return html(
    "ul.alarms",
    {},
    alarms.map((alarm) => alarmItem(alarm, brief)),
  );
}

function alarmItem(alarm, brief) {
  const now = state.frame.time;
  const side = ["node", "link"].find((each) => alarm[each]);
  const notes = [
    `${keyToLabel(alarm.priority)} priority`,
    alarm.due && alarm.active
      ? `due ${relativeTime(alarm.due, now)}`
      : `since ${shortTime(alarm.since, now)}`,
    alarm.count > 1 && `${alarm.count} times`,
    !alarm.active && alarm.returned && `back to normal at ${shortTime(alarm.returned, now)}`,
    alarm.acknowledged && `acknowledged by ${alarm.acknowledged_by}`,
    alarm.shelved_until &&
      `shelved by ${alarm.shelved_by} until ${shortTime(alarm.shelved_until, now)}`,
  ];
  return html(
    "li",
    { class: alarm.state === "unacknowledged" && "unacknowledged", "data-key": alarm.id },
    priorityMark(alarm),
    html(
      "div",
      {},
      html("p.message", {}, alarmText(alarm)),
      html(
        "p.muted",
        {},
        joinNotes(notes),
        (side || alarm.kind === "burst") && [
          " · ",
          link("Map", "map", side && { [side]: alarm[side] }),
        ],
      ),
      !brief && html("p.advice", {}, alarm.check),
    ),
    html("div.actions", {}, buttons(alarm, brief)),
  );
}

function buttons(alarm, brief) {
  const button = (text, path, done, primary) =>
    actionButton(text, () => sendAction(`api/v1/alarms/${alarm.id}/${path}`, done), { primary });
  if (alarm.shelved_until) return button("Unshelve", "unshelve", "The alarm is no longer shelved.");
  return [
    !brief &&
      SHELVE_DURATIONS.map(([duration, words]) =>
        button(`Shelve ${words}`, query("shelve", { duration }), `Shelved for ${words}.`),
      ),
    !alarm.acknowledged && button("Acknowledge", "acknowledge", "Acknowledged.", !brief),
  ];
}
