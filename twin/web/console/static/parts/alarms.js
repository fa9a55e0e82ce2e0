// Alarms: their order, their marks, and one alarm with what can be done about it.

import { query } from "../api.js";
import { html, svg } from "../dom.js";
import { capitalised, relative, sentence, when } from "../format.js";
import { change } from "../session.js";
import { state } from "../state.js";
import { action, link } from "./blocks.js";

// Each priority has its own shape as well as its colour.
const PRIORITIES = {
  high: { rank: 1, shape: "M2 2h16v16H2z", baseline: 14.7 },
  medium: { rank: 2, shape: "M10 1l10 17H0z", baseline: 16 },
  low: { rank: 3, shape: "M10 0l10 10-10 10L0 10z", baseline: 14.7 },
};
const SHELVINGS = [
  ["1h", "1 h"],
  ["8h", "8 h"],
];

function inOrder(isWanted) {
  const rank = (alarm) => 2 * PRIORITIES[alarm.priority].rank + alarm.acknowledged;
  return (state.frame?.alarms ?? [])
    .filter(isWanted)
    .sort((a, b) => rank(a) - rank(b) || b.id - a.id);
}

export const standingAlarms = () => inOrder((alarm) => alarm.active && !alarm.shelved_until);
export const returnedAlarms = () => inOrder((alarm) => !alarm.active && !alarm.shelved_until);
export const shelvedAlarms = () => inOrder((alarm) => alarm.shelved_until);
export const alarmOn = (side, id) => standingAlarms().find((alarm) => alarm[side] === id);

// Solid until somebody has seen to it.
export function priorityMark({ priority, state: stage }) {
  const { shape, baseline } = PRIORITIES[priority];
  return svg(
    "svg",
    {
      class: `mark ${priority} ${stage === "unacknowledged" ? "" : "seen"}`,
      viewBox: "0 0 20 20",
      role: "img",
      "aria-label": `${priority} priority alarm`,
    },
    svg("path", { d: shape }),
    svg("text", { x: 10, y: baseline }, "!"),
  );
}

// A message often begins with an id, whose letters must stay as they are.
export const wording = ({ message, subject }) =>
  message.startsWith(subject) ? message : capitalised(message);

export function alarmItem(alarm, { brief = false } = {}) {
  const now = state.frame.time;
  const side = ["node", "link"].find((each) => alarm[each]);
  const notes = [
    `${sentence(alarm.priority)} priority`,
    alarm.due && alarm.active
      ? `due ${relative(alarm.due, now)}`
      : `since ${when(alarm.since, now)}`,
    alarm.count > 1 && `${alarm.count} times`,
    !alarm.active && alarm.returned && `back to normal at ${when(alarm.returned, now)}`,
    alarm.acknowledged && `acknowledged by ${alarm.acknowledged_by}`,
    alarm.shelved_until && `shelved by ${alarm.shelved_by} until ${when(alarm.shelved_until, now)}`,
  ];
  return html(
    "li",
    { class: alarm.state === "unacknowledged" && "unseen", "data-key": alarm.id },
    priorityMark(alarm),
    html(
      "div",
      {},
      html("p.message", {}, wording(alarm)),
      html(
        "p.muted",
        {},
        notes.filter(Boolean).join(" · "),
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
    action(text, () => change(`api/v1/alarms/${alarm.id}/${path}`, done), { primary });
  if (alarm.shelved_until) return button("Unshelve", "unshelve", "The alarm is off the shelf.");
  return [
    !brief &&
      SHELVINGS.map(([duration, words]) =>
        button(`Shelve ${words}`, query("shelve", { duration }), `Shelved for ${words}.`),
      ),
    !alarm.acknowledged && button("Acknowledge", "acknowledge", "Acknowledged.", !brief),
  ];
}
