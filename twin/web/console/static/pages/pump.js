// A pump's page: how it works now, its curves, what it has used, and its properties.

import { query, read, remote } from "../api.js";
import { html } from "../dom.js";
import {
  amount,
  count,
  DAY,
  figure,
  iso,
  number,
  percent,
  span,
  units,
  UNKNOWN,
} from "../format.js";
import { alarmItem, standingAlarms } from "../parts/alarms.js";
import { card, facts, link, nothing, reading } from "../parts/blocks.js";
import { proposals } from "../parts/commands.js";
import { masterButtons, masterReasons } from "../parts/masters.js";
import { efficiencyChart, headChart } from "../parts/pump-curve.js";
import { condition, nextSwitch, remarks, symbolOf } from "../parts/pumps.js";
import { address, state } from "../state.js";

export const pumpPage = () => ({ view });

function view({ id }) {
  const { pumps } = state.frame;
  const pump = id
    ? pumps.find((each) => each.id === id)
    : (pumps.find((each) => each.running) ?? pumps[0]);
  if (!pump) return nothing(id ? `The model has no pump ${id}.` : "The model has no pumps.");
  if (!id) location.replace(address("pumps", { id: pump.id })); // Or the page would follow whichever runs.
  const record = remote(query("console/element", { link: pump.id }));
  const choice = (each) =>
    html(
      "a",
      { href: address("pumps", { id: each.id }), "aria-current": each === pump && "page" },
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
  const alarms = standingAlarms().filter((alarm) => alarm.link === pump.id);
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
        condition(pump),
        remarks(pump),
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
    alarms.length > 0 &&
      html(
        "ul.alarms",
        {},
        alarms.map((alarm) => alarmItem(alarm, { brief: true })),
      ),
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
  const { time, outlook, commanded } = state.frame;
  const load = () =>
    read(query("api/v1/history/energy", { pump: pump.id, start: iso(time - DAY) }));
  const used = remote(`energy ${pump.id}`, { version: time, gap: 3000, load });
  const ahead = outlook?.pumps[pump.id];
  const costing = (cost) => cost > 0 && `costing ${number(cost)}`;
  const limit = commanded[pump.id] && record ? ` of ${record.limits.max_starts_per_hour}` : "";
  return card(
    "Energy and starts",
    null,
    html(
      "div.readings",
      {},
      reading("Used in the past day", number(used?.kwh), "kWh", costing(used?.cost)),
      reading("Ran in the past day", used ? span(used.running) : UNKNOWN),
      reading(
        "Starts in the past day",
        number(used?.starts, 0),
        null,
        pump.starts != null && `${pump.starts}${limit} in the past hour`,
      ),
      reading(`Next ${span(state.site.horizon)}`, number(ahead?.kwh), "kWh", costing(ahead?.cost)),
    ),
  );
}

// Each property as the model has it, and under it what that comes to now.
function properties(pump, record) {
  const { defaults, head_curve: curve, efficiency_curve: efficiency } = record;
  const node = (id) => link(id, "map", { node: id });
  const now = (text) => pump.running !== null && `now ${text}`;
  const tariff =
    record.price_pattern ?? (defaults.price_pattern && `${defaults.price_pattern} (global)`);
  return facts([
    ["Id", record.id, record.description],
    ["Start node", node(record.start), now(amount(pump.suction, units.pressure))],
    ["End node", node(record.end), now(amount(pump.discharge, units.pressure))],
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
  const guards =
    state.frame.commanded[pump.id] &&
    `It runs at least ${span(limits.min_run)}, and rests at least ${span(limits.min_off)}.`;
  return card(
    "Controls",
    null,
    causes.length
      ? causes.map((cause) => html("p.cause", {}, cause))
      : nothing("No control of the model acts on it."),
    guards && nothing(guards),
  );
}
