// The Overview page. Its top row answers three questions: whether the network is all right now,
// what is expected next, and what the twin last did.

import { html } from "../dom.js";
import {
  amount,
  costNote,
  count,
  durationText,
  figure,
  joinNotes,
  number,
  relativeTime,
  shortTime,
  units,
} from "../format.js";
import { sum } from "../maths.js";
import {
  activeAlarms,
  alarmList,
  alarmText,
  priorityMark,
  returnedAlarms,
  shelvedAlarms,
} from "../parts/alarms.js";
import { card, link, nodeLink, placeholder, reading } from "../parts/blocks.js";
import {
  causeText,
  commandItem,
  commandsIn,
  commandTitle,
  journalEntries,
  outcomeChip,
  proposals,
} from "../parts/commands.js";
import {
  chanceText,
  comingSwitches,
  forecastItem,
  forecastWarning,
  mostSevereRisk,
  risks,
} from "../parts/forecast.js";
import { icon } from "../parts/icons.js";
import { pumpTable } from "../parts/pumps.js";
import { tankPanel } from "../parts/tanks.js";
import { healthIssue } from "../shell.js";
import { pageUrl, state } from "../state.js";

// These are judgements of what fits on one screen. The other pages have the full lists.
const MAX_RISKS = 4;
const MAX_COMING = MAX_RISKS + 1; // Risks and switches together.
const MAX_ALARMS = 3;
const MAX_COMMANDS = 2;
const JOURNAL_ENTRIES = 40; // Each command has several entries, one for each stage.

const PROTOCOLS = { opcua: "OPC UA", mqtt: "MQTT", sparkplug: "Sparkplug B" };

export const overviewPage = () => ({ view });

function view() {
  const { tanks, pumps } = state.frame;
  const entries = journalEntries("command_", JOURNAL_ENTRIES);
  const commands = commandsIn(entries ?? []);
  const noCommands = entries ? "No recent commands" : "Reading the journal…";
  const alarms = activeAlarms();
  const coming = [...risks().slice(0, MAX_RISKS), ...comingSwitches()]
    .slice(0, MAX_COMING)
    .sort((a, b) => a.time - b.time);
  const list = (items, item, otherwise) =>
    items.length ? html("ul.timeline", {}, items.map(item)) : placeholder(otherwise);
  return [
    html(
      "div.answers",
      {},
      currentState(alarms),
      nextEvent(),
      lastCommand(
        commands.find((command) => command.stage === "proposed") ?? commands[0],
        noCommands,
      ),
    ),
    html("div.proposals", {}, proposals()),
    html(
      "div.columns",
      {},
      html(
        "div.stack",
        {},
        tanks.length > 0 && tankPanel(tanks),
        pumps.length > 0 &&
          card(
            "Pumps",
            `${pumps.filter((pump) => pump.running).length} of ${pumps.length} running`,
            pumpTable(pumps),
          ),
        networkCard(),
      ),
      html(
        "div.stack",
        {},
        alarms.length > 0 &&
          card(
            "Alarms",
            link(alarms.length > MAX_ALARMS ? `All ${alarms.length}` : "Details", "alarms"),
            alarmList(alarms.slice(0, MAX_ALARMS), { brief: true }),
          ),
        card(
          "Coming up",
          null,
          list(
            coming,
            forecastItem,
            state.frame.forecast ? "Nothing is expected to change." : "There is no forecast.",
          ),
        ),
        card(
          "What the twin did",
          link("Journal", "journal"),
          list(commands.slice(0, MAX_COMMANDS), commandItem, noCommands),
        ),
        card(
          "Connections to the plant",
          null,
          html("ul.sources", {}, state.frame.sources.map(sourceItem)),
        ),
      ),
    ),
  ];
}

function answer({ question, href, tone = "", symbol, title, detail }) {
  return html(
    "a.answer",
    { href, class: tone },
    html("span.question", {}, question),
    html("h2", {}, symbol, html("span", {}, title)),
    html("p", {}, detail),
  );
}

function currentState(alarms) {
  const { network, sources } = state.frame;
  const common = { question: "Now", href: pageUrl("alarms") };
  const issue = healthIssue();
  if (issue && (!alarms.length || !state.connected))
    return answer({ ...common, symbol: icon("broken"), title: "Not known", detail: issue.label });
  if (alarms.length) {
    const areAcknowledged = alarms.every((alarm) => alarm.acknowledged);
    return answer({
      ...common,
      tone: `alarmed ${alarms[0].priority}`,
      symbol: priorityMark(alarms[0]),
      title: `${count(alarms.length, "alarm")}${areAcknowledged ? ", acknowledged" : ""}`,
      detail: alarmText(alarms[0]),
    });
  }
  const shelved = shelvedAlarms().length;
  const returned = returnedAlarms().length;
  const good = sum(sources.map((source) => source.good));
  const all = sum(sources.map((source) => source.tags));
  const isClear = !returned && !shelved && !network.cut_off && good === all;
  return answer({
    ...common,
    symbol: icon("normal"),
    title: isClear ? "All normal" : "No alarms",
    detail: joinNotes([
      returned && `${count(returned, "alarm")} back to normal, not acknowledged`,
      shelved && `${count(shelved, "alarm")} shelved`,
      network.cut_off && `${count(network.cut_off, "junction")} cut off`,
      `${good} of ${count(all, "reading")} good`,
    ]),
  });
}

function nextEvent() {
  const { forecast, time: now, tanks } = state.frame;
  const common = { question: "Next", href: pageUrl("trends"), symbol: icon("clock") };
  const risk = mostSevereRisk();
  const warning = forecastWarning();
  if (!forecast)
    return answer({
      ...common,
      symbol: icon("broken"),
      title: "No forecast",
      detail: "A forecast needs a solved network.",
    });
  if (risk) {
    const time = Math.max(risk.time, now);
    return answer({
      ...common,
      href: pageUrl("trends", { node: risk.subject }),
      title: `${risk.text} ${relativeTime(time, now)}`,
      detail: joinNotes([
        `At ${shortTime(time, now)}`,
        chanceText(risk),
        risks().length > 1 && `${risks().length - 1} more ahead`,
        warning,
      ]),
    });
  }
  const omitted = tanks.filter((tank) => !tank.ahead).map((tank) => tank.id);
  const caveat =
    warning || (omitted.length > 0 && `There is no forecast for ${omitted.join(", ")}.`);
  if (caveat) return answer({ ...common, title: "Forecast in doubt", detail: caveat });
  return answer({
    ...common,
    title: "No violation forecast",
    detail: `Levels and pressures stay within their limits for the next ${durationText(state.site.horizon)}.`,
  });
}

function lastCommand(command, noCommands) {
  const common = { question: "The twin", href: pageUrl("journal"), symbol: icon("journal") };
  if (state.site.mode === "monitor")
    return answer({
      ...common,
      title: "Monitoring only",
      detail: "In monitor mode the twin never writes to the plant.",
    });
  if (!command)
    return answer({
      ...common,
      title: noCommands,
      detail: "The twin acts when the model's controls, or a plan that it follows, call for it.",
    });
  return answer({
    ...common,
    question: `The twin, ${relativeTime(command.time, state.frame.time)}`,
    title: [commandTitle(command), " ", outcomeChip(command)],
    detail: command.why || causeText(command.cause),
  });
}

function networkCard() {
  const { network, forecast, pumps } = state.frame;
  if (!network) return null;
  const power = sum(pumps.map((pump) => pump.power ?? 0));
  const { lowest } = network;
  return card(
    "Network",
    link("Map", "map"),
    html(
      "div.readings",
      {},
      reading(
        "Demand",
        figure(network.demand, units.flow),
        units.flow.name,
        `${amount(network.expected, units.flow)} expected`,
      ),
      lowest &&
        reading("Lowest pressure", figure(lowest.pressure, units.pressure), units.pressure.name, [
          "at ",
          nodeLink(lowest.node),
        ]),
      reading("Pumping", figure(power, units.power), units.power.name, "now"),
      // Energy and cost come as the 10th, 50th and 90th percentiles, and the median is shown.
      forecast &&
        reading(
          `Next ${durationText(state.site.horizon)}`,
          number(forecast.kwh[1]),
          "kWh",
          costNote(forecast.cost[1]),
        ),
    ),
  );
}

function sourceItem({ name, protocol, connected, reason, good, tags }) {
  return html(
    "li",
    { class: !connected && "lost" },
    html(
      "p.inline",
      {},
      icon(connected ? "live" : "broken"),
      html("b", {}, name),
      html("span.muted", {}, PROTOCOLS[protocol] ?? protocol),
    ),
    html(
      "span",
      {},
      connected ? `${good} of ${count(tags, "reading")} good` : `Not connected: ${reason}`,
    ),
  );
}
