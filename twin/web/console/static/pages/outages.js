// The Outages page ranks pumps and sources by what would happen if each failed now: how soon
// customers would be affected, and how many.

import { cached, cachedError } from "../api.js";
import { html, svg } from "../dom.js";
import {
  amount,
  capitalised,
  count,
  DAY,
  durationText,
  figure,
  HOUR,
  MINUTE,
  shortTime,
  toSeconds,
  units,
} from "../format.js";
import { card, link, nodeLink, placeholder, table } from "../parts/blocks.js";
import { pumpStatus, symbolOf } from "../parts/pumps.js";
import { findPump, state } from "../state.js";

const ROUTE = "api/v1/outages";
const TITLE = "If a pump or source failed now";
// The milliseconds are a judgement, which trades freshness against load on the daemon.
const REFRESH_INTERVAL = 2000;

export const outagesPage = () => ({ view });

function view() {
  const ranking = cached(ROUTE, { version: state.frame.time, minInterval: REFRESH_INTERVAL });
  if (!ranking) {
    const why = cachedError(ROUTE);
    return card(TITLE, null, placeholder(why ? `No ranking: ${why}.` : "Loading…"));
  }
  const pumps = ranking.outages.filter(({ kind }) => kind === "pump");
  const sources = ranking.outages.filter(({ kind }) => kind !== "pump");
  return html(
    "div.stack.outages",
    {},
    card(
      TITLE,
      age(ranking),
      html("p.muted.prose", {}, explanation(ranking)),
      unknownLevelWarning(ranking),
    ),
    pumps.length > 0 && group("Pumps", "Pump", pumps, ranking),
    group("Reservoirs and tanks", "Source", sources, ranking),
  );
}

function age({ time }) {
  const now = state.frame.time;
  return html(
    "time",
    {},
    `From the state at ${shortTime(time, now)}, ${durationText(now - toSeconds(time))} ago`,
  );
}

function explanation({ service_pressure: pressure, junctions, short_anyway: lowInBaseline }) {
  return [
    "Each is taken out of service in turn, under the model's own controls and the forecast demand.",
    `A junction with customers is affected when it is cut off or falls below ${amount(pressure, units.pressure)}.`,
    lowInBaseline > 0 &&
      `With no failure, ${lowInBaseline} of ${count(junctions, "junction")} will be affected anyway. They are counted only if a failure makes that happen sooner or leaves them without water.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function unknownLevelWarning({ unknown_tanks: tanks }) {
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
  const harmless = outages.filter((outage) => outage.verdict === "harmless");
  const rows = outages.filter((each) => !harmless.includes(each)).map((each) => row(each, ranking));
  const headings = [heading, "Customers affected", "First junction", ">Junctions"];
  return card(
    title,
    null,
    rows.length > 0 && table([...headings, `>Their demand, ${units.flow.name}`], rows),
    harmless.length > 0 &&
      html(
        "div.harmless",
        {},
        html("p.muted", {}, `Nobody is affected within ${durationText(ranking.horizon)}`),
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
  const isUnconverged = outage.verdict === "not_converged";
  const chip = isUnconverged && html("span.chip.doubtful", {}, "Did not converge");
  if (after === null) return [name(outage), html("span.inline", {}, "Not known", chip), "", "", ""];
  return [
    name(outage),
    html("span.time-to-impact", {}, html("b", {}, timeToImpact(after)), bar(after / horizon), chip),
    [nodeLink(first), atFirst > 1 && html("span.muted", {}, ` and ${atFirst - 1} more`)],
    [String(outage.junctions), html("span.muted", {}, ` of ${junctions}`)],
    figure(outage.demand, units.flow),
  ];
}

// Says how soon customers are affected. It rounds down, so that it never promises too much time.
function timeToImpact(after) {
  const resolution = after < 10 * HOUR ? MINUTE : after < 2 * DAY ? HOUR : DAY;
  return after < MINUTE ? "At once" : `After ${durationText(after - (after % resolution))}`;
}

// Draws the share of the horizon for which customers are still served.
const bar = (share) =>
  svg("svg", { "aria-hidden": "true" }, svg("rect", { width: `${100 * share}%`, height: "100%" }));

function name({ kind, id }) {
  const pump = kind === "pump" && findPump(id);
  const note = html("span.muted", {}, pump ? pumpStatus(pump) : capitalised(kind));
  return pump
    ? html("span.inline", {}, symbolOf(pump), link(id, "pumps", { id }), note)
    : html("span.inline", {}, nodeLink(id), note);
}
