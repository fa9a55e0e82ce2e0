// The alarm list, and what has lately happened to it.

import { html } from "../dom.js";
import { alarmItem, returnedAlarms, shelvedAlarms, standingAlarms } from "../parts/alarms.js";
import { card, nothing } from "../parts/blocks.js";
import { journal } from "../parts/commands.js";
import { eventTable } from "./journal.js";

export const alarmsPage = () => ({ view });

function view() {
  const list = (title, alarms) =>
    alarms.length > 0 &&
    card(
      title,
      String(alarms.length),
      html(
        "ul.alarms",
        {},
        alarms.map((alarm) => alarmItem(alarm)),
      ),
    );
  return html(
    "div.stack",
    {},
    list("Standing", standingAlarms()) || card("Standing", null, nothing("No alarm is standing.")),
    list("Back to normal, not acknowledged", returnedAlarms()),
    list("Shelved", shelvedAlarms()),
    card("Lately", null, eventTable(journal("alarm_", 50))),
  );
}
