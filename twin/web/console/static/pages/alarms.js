// The Alarms page lists the alarms by state, with their recent journal entries.

import { html } from "../dom.js";
import { activeAlarms, alarmList, returnedAlarms, shelvedAlarms } from "../parts/alarms.js";
import { card, placeholder } from "../parts/blocks.js";
import { journalEntries } from "../parts/commands.js";
import { eventTable } from "./journal.js";

const RECENT_EVENTS = 50; // A judgement. The Journal page has the older ones.

export const alarmsPage = () => ({ view });

function view() {
  const list = (title, alarms) =>
    alarms.length > 0 && card(title, String(alarms.length), alarmList(alarms));
  return html(
    "div.stack",
    {},
    list("Active", activeAlarms()) || card("Active", null, placeholder("No alarm is active.")),
    list("Back to normal, not acknowledged", returnedAlarms()),
    list("Shelved", shelvedAlarms()),
    card("Recent events", null, eventTable(journalEntries("alarm_", RECENT_EVENTS))),
  );
}
