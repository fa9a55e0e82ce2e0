// Loads the measured, estimated and forecast values of a series, which is one quantity of one
// element.

import { cached, query, requestJson } from "../api.js";
import { HOUR, NO_UNIT, toIso, toSeconds, units } from "../format.js";
import { findTag, findTank, state } from "../state.js";

const NODE_QUANTITIES = ["level", "pressure", "head"];
const POINTS = 900; // A judgement: about one point for each pixel across a chart.
const MAX_PAST_FORECASTS = 200; // The API returns no more at once.
// The milliseconds are judgements, which trade freshness against load on the daemon.
const REFRESH_INTERVAL = 1500;
const PAST_FORECASTS_INTERVAL = 5000;

export function seriesOf(element, quantity) {
  const tag = findTag(element, quantity);
  const side = NODE_QUANTITIES.includes(quantity) ? "node" : "link";
  return { element, quantity, side, tag: tag?.name, unit: tag?.unit ?? units[quantity] ?? NO_UNIT };
}

const isRecorded = ({ element, quantity }) =>
  state.site.recorded.some(([id, what]) => id === element && what === quantity);

// Returns the measured and the estimated values of the last `length` seconds. Each is a list of
// rows of [time, value, minimum, maximum] in the series' unit.
export function historyOf(series, length) {
  if (!isRecorded(series)) return { measured: [], estimated: [] };
  const { element, quantity, unit } = series;
  const load = async () => {
    const found = await requestJson(
      query("api/v1/history/series", {
        element,
        quantity,
        start: toIso(state.frame.time - length),
        points: POINTS,
      }),
    );
    const rows = ({ value, min, max }) => tabulate(found.times, [value, min, max], unit);
    return { measured: rows(found.measured), estimated: rows(found.estimated) };
  };
  // There is no need to ask again until the chart has moved by one point.
  const version = Math.floor(state.frame.time / (length / POINTS));
  return cached(`past ${length} ${quantity} ${element}`, {
    version,
    minInterval: REFRESH_INTERVAL,
    load,
  });
}

// Returns the forecast as rows of [time, central, p10, p90]. Only some series have the percentiles.
export function forecastOf({ element, quantity, side, unit }) {
  const { forecast } = state.frame;
  const isTank = side === "node" && Boolean(findTank(element));
  if (!forecast || ![...NODE_QUANTITIES, "flow", "status"].includes(quantity)) return [];
  const load = async () => {
    const found = await requestJson(query("api/v1/forecast", { [side]: element }));
    const own = found[`${side}s`][element];
    const central =
      quantity === "status"
        ? own.status.map(Math.sign)
        : own[quantity === "level" ? "pressure" : quantity];
    const band =
      !["head", "status"].includes(quantity) && (isTank ? found.tanks[element] : own).band;
    return tabulate(found.times, band ? [central, band.p10, band.p90] : [central], unit);
  };
  return (
    cached(`future ${quantity} ${element}`, {
      version: forecast.issued,
      minInterval: REFRESH_INTERVAL,
      load,
    }) ?? []
  );
}

// Returns what each stored forecast predicted for `lead` seconds after it was issued, as rows of
// [time, p50, p10, p90].
export function pastForecasts({ element, quantity, unit }, length, lead) {
  const load = async () => {
    const start = toIso(state.frame.time - length - lead);
    const stored = await requestJson(
      query("api/v1/history/forecasts", { element, quantity, start, limit: MAX_PAST_FORECASTS }),
    );
    return stored.flatMap(({ issued, times, band }) => {
      const rows = tabulate(times, [band.p50, band.p10, band.p90], unit);
      const due = rows.find(([time]) => time >= toSeconds(issued) + lead - 1);
      return due ? [due] : [];
    });
  };
  const version = Math.floor(state.frame.time / HOUR);
  return (
    cached(`past forecasts ${lead} ${element}`, {
      version,
      minInterval: PAST_FORECASTS_INTERVAL,
      load,
    }) ?? []
  );
}

// These take a chart's line and band from the rows that the functions above return.
export const lineOf = (rows) => rows.map(([time, value]) => [time, value]);
export const bandOf = (rows) => rows.map(([time, , low, high]) => [time, low, high]);

function tabulate(times, columns, unit) {
  return times.map((time, row) => [
    toSeconds(time),
    ...columns.map((column) => (column[row] === null ? NaN : column[row] / unit.size)),
  ]);
}
