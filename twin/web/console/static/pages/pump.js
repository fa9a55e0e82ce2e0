// The Pumps page shows one pump: its operating point, its curves, its energy use and its
// properties.

import { cached, query, requestJson } from "../api.js";
import { html } from "../dom.js";
import {
  amount,
  costNote,
  count,
  DAY,
  durationText,
  figure,
  number,
  percent,
  toIso,
  units,
  UNKNOWN,
} from "../format.js";
import { activeAlarms, alarmList } from "../parts/alarms.js";
import { card, facts, link, nodeLink, placeholder, reading } from "../parts/blocks.js";
import { proposals } from "../parts/commands.js";
import { masterButtons, masterReasons } from "../parts/masters.js";
import { efficiencyChart, headChart } from "../parts/pump-curve.js";
import { nextSwitch, pumpBadges, pumpStatus, symbolOf } from "../parts/pumps.js";
import { findPump, pageUrl, state } from "../state.js";

// The milliseconds are a judgement, which trades freshness against load on the history.
const REFRESH_INTERVAL = 3000;

export const pumpPage = () => ({ view });

function view({ id }) {
  const { pumps } = state.frame;
  const pump = id ? findPump(id) : (pumps.find((each) => each.running) ?? pumps[0]);
  if (!pump) return placeholder(id ? `The model has no pump ${id}.` : "The model has no pumps.");
  // The pump goes into the URL, because otherwise the page would jump to whichever pump is running.
  if (!id) location.replace(pageUrl("pumps", { id: pump.id }));
  const record = cached(query("console/element", { link: pump.id }));
  const choice = (each) =>
    html(
      "a",
      { href: pageUrl("pumps", { id: each.id }), "aria-current": each === pump && "page" },
      symbolOf(each),
      each.id,
    );
  const curves = record && [
    card("Head", null, headChart(pump, record)),
    record.efficiency_curve && card("Efficiency", null, efficiencyChart(pump, record)),
  ];
  return [
    html("div.proposals", {}, proposals(pump.id)),
    html(
      "div.stack",
      {},
      html("nav.picker", { "aria-label": "Pumps" }, pumps.map(choice)),
      html(
        "div.columns",
        {},
        html("div.stack", {}, duty(pump), html("div.pair", {}, curves), usage(pump, record)),
        record &&
          html(
            "div.stack",
            {},
            card("Properties", null, properties(pump, record)),
            controls(pump, record),
          ),
      ),
    ),
  ];
}

function duty(pump) {
  const alarms = activeAlarms().filter((alarm) => alarm.link === pump.id);
  const running = (value) => (pump.running ? value : null);
  return html(
    "section.card",
    { "aria-label": "Now" },
    html(
      "header",
      {},
      html(
        "div.inline",
        {},
        html("h2.title", {}, pump.id),
        pumpStatus(pump),
        pumpBadges(pump),
        html("span.muted", {}, nextSwitch(pump)),
      ),
      html(
        "div.aside",
        {},
        link("Trend", "trends", { link: pump.id }),
        link("Map", "map", { link: pump.id }),
        masterButtons(pump.id),
      ),
    ),
    html("div.reasons", {}, masterReasons(pump.id)),
    alarms.length > 0 && alarmList(alarms, { brief: true }),
    html(
      "div.readings",
      {},
      reading(
        "Flow",
        figure(pump.flow, units.flow),
        units.flow.name,
        pump.metered != null && `meter reads ${figure(pump.metered, units.flow)}`,
      ),
      reading("Head", figure(running(pump.lift), units.length), units.length.name),
      reading("Power", figure(pump.power, units.power), units.power.name),
      reading("Efficiency", percent(pump.efficiency)),
      reading("Cost", pump.price ? number((pump.price * pump.power) / 1000) : UNKNOWN, "an hour"),
    ),
  );
}

function usage(pump, record) {
  const { time, forecast, commanded } = state.frame;
  const load = () =>
    requestJson(query("api/v1/history/energy", { pump: pump.id, start: toIso(time - DAY) }));
  const used = cached(`energy ${pump.id}`, { version: time, minInterval: REFRESH_INTERVAL, load });
  const ahead = forecast?.pumps[pump.id];
  const limit = commanded[pump.id] && record ? ` of ${record.limits.max_starts_per_hour}` : "";
  return card(
    "Energy and starts",
    null,
    html(
      "div.readings",
      {},
      reading("Used in the past day", number(used?.kwh), "kWh", costNote(used?.cost)),
      reading("Ran in the past day", used ? durationText(used.running) : UNKNOWN),
      reading(
        "Starts in the past day",
        number(used?.starts, 0),
        null,
        pump.starts != null && `${pump.starts}${limit} in the past hour`,
      ),
      reading(
        `Next ${durationText(state.site.horizon)}`,
        number(ahead?.kwh),
        "kWh",
        costNote(ahead?.cost),
      ),
    ),
  );
}

// Lists each property as the model defines it, with its current value underneath.
function properties(pump, record) {
  const { defaults, head_curve: curve, efficiency_curve: efficiency } = record;
  const now = (text) => pump.running !== null && `now ${text}`;
  const tariff =
    record.price_pattern ?? (defaults.price_pattern && `${defaults.price_pattern} (global)`);
  return facts([
    ["Id", record.id, record.description],
    ["Start node", nodeLink(record.start), now(amount(pump.suction, units.pressure))],
    ["End node", nodeLink(record.end), now(amount(pump.discharge, units.pressure))],
    ["Pump curve", curve ? `${curve.id} (${count(curve.points.length, "point")})` : "None"],
    [
      "Power",
      record.power ? amount(record.power, units.rating) : "From its curve",
      now(`drawing ${amount(pump.power, units.power)}`),
    ],
    ["Speed", number(record.speed), now(number(pump.speed))],
    ["Pattern", record.pattern ?? "None", record.pattern && now(`× ${number(pump.pattern)}`)],
    [
      "Initial status",
      record.status === "closed" ? "Closed" : "Open",
      now(pump.running ? "open" : "closed"),
    ],
    [
      "Efficiency curve",
      efficiency?.id ?? `None; ${percent(defaults.efficiency / 100)} (global)`,
      pump.efficiency && now(percent(pump.efficiency)),
    ],
    [
      "Energy price",
      `${number(record.price || defaults.price)} per kWh${record.price ? "" : " (global)"}`,
      now(number(pump.price)),
    ],
    ["Price pattern", tariff ?? "None", tariff && now(`× ${number(pump.tariff)}`)],
  ]);
}

function controls(pump, { controls: causes, limits }) {
  const timers =
    state.frame.commanded[pump.id] &&
    `The minimum run time is ${durationText(limits.min_run)}, and the minimum off time is ${durationText(limits.min_off)}.`;
  return card(
    "Controls",
    null,
    causes.length
      ? causes.map((cause) => html("p.cause", {}, cause))
      : placeholder("None of the model's controls acts on this pump."),
    timers && placeholder(timers),
  );
}
