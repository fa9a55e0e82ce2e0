// What can be trended, and the measured, estimated and forecast values of one such subject.

import { query, read, remote } from "../api.js";
import { HOUR, iso, seconds, units } from "../format.js";
import { state } from "../state.js";

const OF_NODES = ["level", "pressure", "head"];
const POINTS = 900;
const BARE = { name: "", size: 1 };

export function subject(element, quantity) {
  const tag = state.site.tags.find(
    (each) => each.element === element && each.quantity === quantity,
  );
  const side = OF_NODES.includes(quantity) ? "node" : "link";
  return { element, quantity, side, tag: tag?.name, unit: tag?.unit ?? units[quantity] ?? BARE };
}

const isRecorded = ({ element, quantity }) =>
  state.site.recorded.some(([id, what]) => id === element && what === quantity);

// Rows of [time, value, least, greatest] in the subject's unit, for the `length` seconds until now.
export function past(chosen, length) {
  if (!isRecorded(chosen)) return { measured: [], estimated: [] };
  const { element, quantity, unit } = chosen;
  const load = async () => {
    const found = await read(
      query("api/v1/history/series", {
        element,
        quantity,
        start: iso(state.frame.time - length),
        points: POINTS,
      }),
    );
    const rows = ({ value, min, max }) => tabulate(found.times, [value, min, max], unit);
    return { measured: rows(found.measured), estimated: rows(found.estimated) };
  };
  // Asking again is of no use before the chart would have moved by a point.
  const version = Math.floor(state.frame.time / (length / POINTS));
  return remote(`past ${length} ${quantity} ${element}`, { version, gap: 1500, load });
}

// Rows of [time, central, p10, p90]. Only some subjects have a band.
export function future({ element, quantity, side, unit }) {
  const { outlook, tanks } = state.frame;
  const isTank = side === "node" && tanks.some((tank) => tank.id === element);
  if (!outlook || ![...OF_NODES, "flow", "status"].includes(quantity)) return [];
  const load = async () => {
    const found = await read(query("api/v1/forecast", { [side]: element }));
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
    remote(`future ${quantity} ${element}`, { version: outlook.issued, gap: 1500, load }) ?? []
  );
}

// Rows of [time, p50, p10, p90]: what each kept forecast said of `lead` seconds after its issue.
export function pastForecasts({ element, quantity, unit }, length, lead) {
  const load = async () => {
    const start = iso(state.frame.time - length - lead);
    const kept = await read(
      query("api/v1/history/forecasts", { element, quantity, start, limit: 200 }),
    );
    return kept.flatMap(({ issued, times, band }) => {
      const rows = tabulate(times, [band.p50, band.p10, band.p90], unit);
      const due = rows.find(([time]) => time >= seconds(issued) + lead - 1);
      return due ? [due] : [];
    });
  };
  const version = Math.floor(state.frame.time / HOUR);
  return remote(`past forecasts ${lead} ${element}`, { version, gap: 5000, load }) ?? [];
}

function tabulate(times, columns, unit) {
  return times.map((time, row) => [
    seconds(time),
    ...columns.map((column) => (column[row] === null ? NaN : column[row] / unit.size)),
  ]);
}
