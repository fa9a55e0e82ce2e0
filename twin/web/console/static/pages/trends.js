// The Trends page draws the measured, estimated and forecast values of one quantity on one chart.

import { html } from "../dom.js";
import { clockTime, compareIds, date, DAY, HOUR, keyToLabel, number } from "../format.js";
import { isKnown } from "../maths.js";
import { card, choices, link, placeholder } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis } from "../parts/chart.js";
import { bandOf, forecastOf, historyOf, lineOf, seriesOf } from "../parts/series.js";
import { findTank, goTo, pageUrl, redraw, state } from "../state.js";

const RANGES = { "1 h": HOUR, "6 h": 6 * HOUR, Day: DAY, Week: 7 * DAY, Month: 30 * DAY };
const QUANTITIES = [
  "level",
  "pressure",
  "head",
  "flow",
  "power",
  "speed",
  "setting",
  "status",
  "remote",
  "fault",
];
// A judgement: a longer list slows each redraw, and the filter finds the rest.
const MAX_LISTED = 200;

export const trendsPage = () => new TrendsPage();

class TrendsPage {
  filter = "";
  pointedAt = null;

  view({ node, link: linkId, quantity, range }) {
    range = Object.hasOwn(RANGES, range) ? range : "Day";
    const listed = QUANTITIES.flatMap((each) =>
      state.site.recorded.filter(([, what]) => what === each).sort(([a], [b]) => compareIds(a, b)),
    );
    const isTank = Boolean(findTank(node));
    const defaultQuantity = linkId ? "flow" : isTank ? "level" : "pressure";
    const named = node || linkId ? [node || linkId, quantity ?? defaultQuantity] : listed[0];
    if (!named) return placeholder("Nothing is recorded.");
    const chosen = seriesOf(...named);
    return html("div.trends", {}, this.list(listed, chosen, range), this.trend(chosen, range));
  }

  set(changes) {
    Object.assign(this, changes);
    redraw();
  }

  list(listed, chosen, range) {
    const wanted = this.filter.trim().toLowerCase();
    const matches = listed
      .filter(([element, quantity]) => `${element} ${quantity}`.toLowerCase().includes(wanted))
      .slice(0, MAX_LISTED);
    const item = ([element, quantity], index) => {
      const isChosen = element === chosen.element && quantity === chosen.quantity;
      const href = pageUrl("trends", {
        [seriesOf(element, quantity).side]: element,
        quantity,
        range,
      });
      return [
        quantity !== matches[index - 1]?.[1] && html("h3", {}, quantity),
        html("a", { href, "aria-current": isChosen && "page" }, element),
      ];
    };
    const oninput = (event) => this.set({ filter: event.target.value });
    return html(
      "section.card",
      {},
      html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter", oninput }),
      html("nav.subjects", { "aria-label": "Trends" }, matches.map(item)),
    );
  }

  trend(chosen, range) {
    const { element, quantity, side, tag, unit } = chosen;
    const [now, length] = [state.frame.time, RANGES[range]];
    const x = timeAxis(now - length, now + Math.min(length, state.site.horizon));
    const history = historyOf(chosen, length);
    const { measured = [], estimated = [] } = history ?? {};
    const ahead = forecastOf(chosen).filter((_, step, rows) => !step || rows[step - 1][0] < x.high);
    const tank = quantity === "level" && findTank(element);
    const limits = tank
      ? [
          ["Empty", tank.min / unit.size],
          ["Full", tank.max / unit.size],
        ]
      : [];
    const title = `${element} ${quantity}`;
    const ranges = choices(
      "Range",
      Object.keys(RANGES).map((each) => [each, each]),
      range,
      (each) => goTo("trends", { [side]: element, quantity, range: each }),
    );
    const picture = chart({
      title,
      x,
      y: valueAxis([
        ...[...measured, ...estimated, ...ahead].flatMap((row) => row.slice(1)),
        ...limits.map(([, level]) => level),
      ]),
      yLabel: unit.name,
      onpoint: (pointedAt) => this.set({ pointedAt }),
      marks: [
        { style: "band", band: bandOf(ahead) },
        { style: "estimated", line: lineOf(estimated) },
        // One point can stand for many readings, so their range is drawn too, or a spike would
        // vanish.
        { style: "spread-band", band: bandOf(measured) },
        { style: "measured", line: lineOf(measured) },
        { style: "forecast", line: lineOf(ahead) },
        ...limits.map(([label, level]) => ({ style: "limit", level, label })),
        { style: "now", moment: now, label: this.pointedAt ? "" : "Now" },
        this.pointedAt && {
          style: "pointer",
          moment: this.pointedAt,
          label: `${date(this.pointedAt)} ${clockTime(this.pointedAt)}`,
        },
      ],
    });
    const source = history ? (tag ? `Tag ${tag}` : "No instrument") : "History is not available";
    return card(
      keyToLabel(quantity) + ` of ${element}`,
      [source, link("Map", "map", { [side]: element }), ranges],
      picture,
      this.legendWithValues(measured, estimated, ahead, unit),
    );
  }

  // Draws the legend with the values under the pointer, or else with the latest values.
  legendWithValues(measured, estimated, ahead, unit) {
    const time = this.pointedAt;
    const isAhead = time > state.frame.time;
    const rowOf = (rows) =>
      time ? (time < rows[0]?.[0] ? null : rows.find(([each]) => each >= time)) : rows.at(-1);
    const text = (value) => isKnown(value) && `${number(value)} ${unit.name}`;
    const has = (rows, column) => rows.some((row) => isKnown(row[column]));
    const [, central, low, high] = (isAhead && rowOf(ahead)) || [];
    return legend([
      has(measured, 1) && ["measured", "Measured", text(rowOf(measured)?.[1])],
      has(estimated, 1) && ["estimated", "Estimated", text(rowOf(estimated)?.[1])],
      has(ahead, 1) && ["forecast", "Forecast", text(central)],
      has(ahead, 2) && ["band", "80% band", isKnown(low) && `${number(low)} to ${text(high)}`],
    ]);
  }
}
