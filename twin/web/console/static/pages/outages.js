// If one pump or source failed now: how long until customers are affected, and how many.

import { failureOf, remote } from "../api.js";
import { html, svg } from "../dom.js";
import {
  amount,
  capitalised,
  count,
  DAY,
  figure,
  HOUR,
  MINUTE,
  seconds,
  span,
  units,
  when,
} from "../format.js";
import { card, link, nothing, table } from "../parts/blocks.js";
import { condition, symbolOf } from "../parts/pumps.js";
import { state } from "../state.js";

const ROUTE = "api/v1/outages";
const TITLE = "If one failed now";

export const outagesPage = () => ({ view });

function view() {
  const ranking = remote(ROUTE, { version: state.frame.time, gap: 2000 });
  if (!ranking) {
    const why = failureOf(ROUTE);
    return card(TITLE, null, nothing(why ? `No ranking: ${why}.` : "Loading…"));
  }
  const pumps = ranking.outages.filter(({ kind }) => kind === "pump");
  const sources = ranking.outages.filter(({ kind }) => kind !== "pump");
  return html(
    "div.stack.outages",
    {},
    card(TITLE, age(ranking), html("p.muted.prose", {}, meaning(ranking)), doubt(ranking)),
    pumps.length > 0 && group("Pumps", "Pump", pumps, ranking),
    group("Reservoirs and tanks", "Source", sources, ranking),
  );
}

function age({ time }) {
  const now = state.frame.time;
  return html("time", {}, `From the state at ${when(time, now)}, ${span(now - seconds(time))} ago`);
}

function meaning({ service_pressure: pressure, junctions, short_anyway: short }) {
  return [
    "Each is taken out of service in turn, under the model's own controls and the forecast demand.",
    `A junction with customers is affected when it is cut off or falls below ${amount(pressure, units.pressure)}.`,
    short > 0 &&
      `With no failure, ${short} of ${count(junctions, "junction")} will fall short. Those count only where a failure brings that forward or leaves them dry.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function doubt({ unknown_tanks: tanks }) {
  return (
    tanks.length > 0 &&
    html(
      "p.inline.doubt",
      {},
      html("span.chip.doubtful", {}, "In doubt"),
      `The level of ${tanks.join(", ")} is not known, and is assumed.`,
    )
  );
}

function group(title, heading, outages, ranking) {
  const harmless = outages.filter(({ verdict }) => verdict === "harmless");
  const rows = outages.filter((each) => !harmless.includes(each)).map((each) => row(each, ranking));
  const headings = [heading, "Customers affected", "First at", ">Junctions"];
  return card(
    title,
    null,
    rows.length > 0 && table([...headings, `>Their demand, ${units.flow.name}`], rows),
    harmless.length > 0 &&
      html(
        "div.harmless",
        {},
        html("p.muted", {}, `Nobody is affected within ${span(ranking.horizon)}`),
        html(
          "ul",
          {},
          harmless.map((each) => html("li", {}, name(each))),
        ),
      ),
  );
}

function row(outage, { horizon, junctions }) {
  const { seconds: after, first_junction: first, junctions_at_first: atFirst } = outage;
  const unsure = outage.verdict === "not_converged";
  const chip = unsure && html("span.chip.doubtful", {}, "Did not converge");
  if (after === null) return [name(outage), html("span.inline", {}, "Not known", chip), "", "", ""];
  return [
    name(outage),
    html("span.lasts", {}, html("b", {}, lasting(after)), bar(after / horizon), chip),
    [
      link(first, "map", { node: first }),
      atFirst > 1 && html("span.muted", {}, ` and ${atFirst - 1} more`),
    ],
    [String(outage.junctions), html("span.muted", {}, ` of ${junctions}`)],
    figure(outage.demand, units.flow),
  ];
}

// Rounded down, so as to promise no more time than there is.
function lasting(after) {
  const grain = after < 10 * HOUR ? MINUTE : after < 2 * DAY ? HOUR : DAY;
  return after < MINUTE ? "At once" : `After ${span(after - (after % grain))}`;
}

// The share of the horizon for which customers are still served.
const bar = (share) =>
  svg("svg", { "aria-hidden": "true" }, svg("rect", { width: `${100 * share}%`, height: "100%" }));

function name({ kind, id }) {
  const pump = kind === "pump" && state.frame.pumps.find((each) => each.id === id);
  const note = html("span.muted", {}, pump ? condition(pump) : capitalised(kind));
  return pump
    ? html("span.inline", {}, symbolOf(pump), link(id, "pumps", { id }), note)
    : html("span.inline", {}, link(id, "map", { node: id }), note);
}
