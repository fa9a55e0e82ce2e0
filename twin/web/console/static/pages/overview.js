// The first page. Its top row answers three questions: is it all right, what is next, what was done.

import { html } from "../dom.js";
import { amount, count, figure, number, relative, span, units, when } from "../format.js";
import {
  alarmItem,
  priorityMark,
  returnedAlarms,
  shelvedAlarms,
  standingAlarms,
  wording,
} from "../parts/alarms.js";
import { card, link, nothing, reading } from "../parts/blocks.js";
import {
  deedItem,
  deedsIn,
  headline,
  journal,
  outcome,
  plainly,
  proposals,
} from "../parts/commands.js";
import { icon } from "../parts/icons.js";
import {
  forecastDoubt,
  gravestRisk,
  odds,
  outlookItem,
  risks,
  switches,
} from "../parts/outlook.js";
import { pumpTable } from "../parts/pumps.js";
import { tankPanel } from "../parts/tanks.js";
import { trouble } from "../shell.js";
import { address, state } from "../state.js";

const MOST_ITEMS = 4;
const PROTOCOLS = { opcua: "OPC UA", mqtt: "MQTT", sparkplug: "Sparkplug B" };

export const overviewPage = () => ({ view });

function view() {
  const { tanks, pumps } = state.frame;
  const entries = journal("command_", 40);
  const deeds = deedsIn(entries ?? []);
  const noDeeds = entries ? "No commands lately" : "Reading the journal…";
  const alarms = standingAlarms();
  const coming = [...risks().slice(0, MOST_ITEMS), ...switches()]
    .slice(0, MOST_ITEMS + 1)
    .sort((a, b) => a.time - b.time);
  const list = (items, item, otherwise) =>
    items.length ? html("ul.timeline", {}, items.map(item)) : nothing(otherwise);
  return [
    html(
      "div.answers",
      {},
      present(alarms),
      future(),
      past(deeds.find((deed) => deed.stage === "proposed") ?? deeds[0], noDeeds),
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
            link(alarms.length > 3 ? `All ${alarms.length}` : "Details", "alarms"),
            html(
              "ul.alarms",
              {},
              alarms.slice(0, 3).map((alarm) => alarmItem(alarm, { brief: true })),
            ),
          ),
        card(
          "Coming up",
          null,
          list(
            coming,
            outlookItem,
            state.frame.outlook ? "Nothing is expected to change." : "There is no forecast.",
          ),
        ),
        card(
          "What the twin did",
          link("Journal", "journal"),
          list(deeds.slice(0, 2), deedItem, noDeeds),
        ),
        card(
          "Links to the plant",
          null,
          html("ul.sources", {}, state.frame.sources.map(sourceItem)),
        ),
      ),
    ),
  ];
}

function answer(question, href, tone, symbol, title, detail) {
  return html(
    "a.answer",
    { href, class: tone },
    html("span.question", {}, question),
    html("h2", {}, symbol, html("span", {}, title)),
    html("p", {}, detail),
  );
}

function present(alarms) {
  const { network, sources } = state.frame;
  const [href, problem] = [address("alarms"), trouble()];
  if (problem && (!alarms.length || !state.connected))
    return answer("Now", href, "", icon("broken"), "Not known", problem.label);
  if (alarms.length) {
    const unseen = alarms.filter((alarm) => !alarm.acknowledged).length;
    const title = `${count(alarms.length, "alarm")}${unseen ? "" : ", acknowledged"}`;
    return answer(
      "Now",
      href,
      `alarmed ${alarms[0].priority}`,
      priorityMark(alarms[0]),
      title,
      wording(alarms[0]),
    );
  }
  const shelved = shelvedAlarms().length;
  const returned = returnedAlarms().length;
  const [good, all] = ["good", "tags"].map((key) =>
    sources.reduce((sum, source) => sum + source[key], 0),
  );
  const detail = [
    returned && `${count(returned, "alarm")} came and went unseen`,
    shelved && `${count(shelved, "alarm")} shelved`,
    network.cut_off && `${count(network.cut_off, "junction")} cut off`,
    `${good} of ${count(all, "reading")} good`,
  ];
  const isClear = !returned && !shelved && !network.cut_off && good === all;
  return answer(
    "Now",
    href,
    "",
    icon("normal"),
    isClear ? "All normal" : "No alarms",
    detail.filter(Boolean).join(" · "),
  );
}

function future() {
  const { outlook, time: now, tanks } = state.frame;
  const risk = gravestRisk();
  const doubt = forecastDoubt();
  if (!outlook)
    return answer(
      "Next",
      address("trends"),
      "",
      icon("broken"),
      "No forecast",
      "It needs a solved network.",
    );
  if (risk) {
    const time = Math.max(risk.time, now);
    const detail = [
      `At ${when(time, now)}`,
      odds(risk),
      risks().length > 1 && `${risks().length - 1} more ahead`,
      doubt,
    ];
    return answer(
      "Next",
      address("trends", { node: risk.subject }),
      "",
      icon("clock"),
      `${risk.text} ${relative(time, now)}`,
      detail.filter(Boolean).join(" · "),
    );
  }
  const blind = tanks.filter((tank) => !tank.ahead).map((tank) => tank.id);
  const caveat = doubt || (blind.length > 0 && `There is no forecast for ${blind.join(", ")}.`);
  if (caveat)
    return answer("Next", address("trends"), "", icon("clock"), "Forecast in doubt", caveat);
  return answer(
    "Next",
    address("trends"),
    "",
    icon("clock"),
    "No trouble foreseen",
    `No limit is broken in the next ${span(state.site.horizon)}.`,
  );
}

function past(deed, noDeeds) {
  const href = address("journal");
  if (state.site.mode === "monitor")
    return answer(
      "The twin",
      href,
      "",
      icon("journal"),
      "Watching only",
      "In monitor mode it never writes to the plant.",
    );
  if (!deed)
    return answer(
      "The twin",
      href,
      "",
      icon("journal"),
      noDeeds,
      "It acts when the model's controls, or a plan that is followed, call for it.",
    );
  return answer(
    `The twin, ${relative(deed.time, state.frame.time)}`,
    href,
    "",
    icon("journal"),
    [headline(deed), " ", outcome(deed)],
    deed.why || plainly(deed.cause),
  );
}

function networkCard() {
  const { network, outlook, pumps } = state.frame;
  if (!network) return null;
  const power = pumps.reduce((sum, pump) => sum + (pump.power ?? 0), 0);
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
          link(lowest.node, "map", { node: lowest.node }),
        ]),
      reading("Pumping", figure(power, units.power), units.power.name, "now"),
      outlook &&
        reading(
          `Next ${span(state.site.horizon)}`,
          number(outlook.kwh[1]),
          "kWh",
          outlook.cost[1] > 0 && `costing ${number(outlook.cost[1])}`,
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
