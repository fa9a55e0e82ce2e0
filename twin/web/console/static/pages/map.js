// The Map page shows the network shaded by pressure or flow, now or at any step of the forecast.

import { cached, cachedError, request } from "../api.js";
import { html } from "../dom.js";
import { durationText, shortTime, units } from "../format.js";
import { colouring, SHADES } from "../map/colouring.js";
import { inspector } from "../map/inspector.js";
import { loadNetwork } from "../map/network.js";
import { Viewport } from "../map/viewport.js";
import { clamp } from "../maths.js";
import { activeAlarms } from "../parts/alarms.js";
import { choices, placeholder } from "../parts/blocks.js";
import { icon } from "../parts/icons.js";
import { goTo, pageUrl, redraw, state } from "../state.js";

const QUANTITIES = [
  ["pressure", "Pressure"],
  ["flow", "Flow"],
];
const MAX_MATCHES = 8; // A judgement: a longer list of search results would hide the map.
const ZOOM_STEP = 1.6; // A judgement of how far one press of a button should zoom.

export const mapPage = () => new MapPage();

class MapPage {
  quantity = "pressure";
  step = 0;
  searched = "";
  colourings = {};

  view({ node, link }) {
    const network = (this.network = cached("network", { load: loadNetwork }));
    if (!network) return placeholder(cachedError("network") ?? "Drawing the network…");
    const { forecast, time } = state.frame;
    this.step = Math.min(this.step, forecast?.steps ?? 0);
    this.values = this.fetchValues();
    if (this.values)
      this.colourings[this.quantity] ??= colouring(this.quantity, network, this.values);
    this.selected = network.find("node", node) ?? network.find("link", link);
    // The label describes the values on the map, which may lag a moment behind the slider.
    const moment = this.values?.step ? `forecast for ${shortTime(this.values.time, time)}` : "now";
    const zoom = (name, label, onclick) =>
      html("button", { "aria-label": label, onclick }, icon(name));
    const shadeBy = choices("Shade by", QUANTITIES, this.quantity, (quantity) =>
      this.set({ quantity }),
    );
    return html(
      "div.map",
      { class: this.values?.step > 0 && "forecast-shown" },
      html(
        "div.viewport",
        {},
        html("canvas", {
          "data-self-drawn": true,
          role: "img",
          "aria-label": "Map of the network",
        }),
        html("div.tools", {}, this.searchBox(), shadeBy),
        html(
          "div.zoom",
          {},
          zoom("plus", "Zoom in", () => this.viewport.zoom(ZOOM_STEP)),
          zoom("steady", "Zoom out", () => this.viewport.zoom(1 / ZOOM_STEP)),
          zoom("fit", "Show all", () => this.viewport.fit()),
        ),
        this.selected && inspector(this.selected, this.values, moment),
      ),
      html("footer", {}, this.slider(), this.legend()),
    );
  }

  afterDraw(root) {
    const { network, values, selected } = this;
    const canvas = root.querySelector("canvas");
    if (!canvas) return;
    this.viewport ??= new Viewport(canvas, network, (element) => {
      this.revealed = element; // It is under the pointer, so the map must not move to it.
      goTo("map", element && { [element.side]: element.id });
    });
    const alarms = activeAlarms()
      .toReversed()
      .map((alarm) => [
        network.find("node", alarm.node) ?? network.find("link", alarm.link),
        alarm.priority,
      ]);
    const bursts = activeAlarms().filter((alarm) => alarm.kind === "burst");
    const maxLevels = new Map(state.frame.tanks.map((tank) => [tank.id, tank.max]));
    const fullness = ({ id, index }) =>
      clamp(values?.pressures[index] / maxLevels.get(id) || 0, 0, 1);
    const colours = values && this.colourings[this.quantity];
    const version = [
      values,
      colours,
      selected,
      activeAlarms()
        .map(({ id, priority }) => id + priority)
        .join(),
      document.documentElement.dataset.theme,
    ];
    this.viewport.show({
      network,
      values,
      colours,
      selected,
      fullness,
      bursts,
      alarms: alarms.filter(([element]) => element),
      version,
    });
    if (selected && selected !== this.revealed) this.viewport.reveal(selected);
    this.revealed = selected;
  }

  set(changes) {
    Object.assign(this, changes);
    redraw();
  }

  fetchValues() {
    const { step, network } = this;
    const { forecast, time, network: isSolved } = state.frame;
    if (!isSolved) return undefined;
    const load = async () => {
      const response = await request(`console/values?step=${step}`);
      const table = new Float32Array(await response.arrayBuffer());
      const [nodes, links] = [network.nodes.ids.length, network.links.ids.length];
      const columns = {
        pressures: table.subarray(0, nodes),
        flows: table.subarray(nodes, nodes + links),
        statuses: table.subarray(nodes + links),
      };
      return { step, time: Number(response.headers.get("Twin-Time")), ...columns };
    };
    return cached("values", { version: `${step} ${step ? forecast.issued : time}`, load });
  }

  searchBox() {
    const matches = this.network.search(this.searched, MAX_MATCHES);
    const clear = () => {
      document.querySelector(".search input").value = "";
      this.set({ searched: "", revealed: null });
    };
    const match = ({ side, id, kind }) =>
      html(
        "li",
        {},
        html(
          "a",
          { href: pageUrl("map", { [side]: id }), onclick: clear },
          id,
          html("span.muted", {}, kind),
        ),
      );
    const onsubmit = (event) => {
      event.preventDefault();
      const [best] = this.network.search(this.searched, 1); // The list may be a keystroke behind.
      if (!best) return;
      clear();
      goTo("map", { [best.side]: best.id });
    };
    return html(
      "form.search",
      { role: "search", onsubmit },
      html("input", {
        type: "search",
        placeholder: "Find a node or link",
        "aria-label": "Find a node or link",
        oninput: (event) => this.set({ searched: event.target.value }),
      }),
      this.searched.trim() &&
        html(
          "ul.floating",
          {},
          matches.length ? matches.map(match) : html("li.placeholder", {}, "No such id"),
        ),
    );
  }

  slider() {
    const { forecast, time } = state.frame;
    const ahead = this.values?.step ? this.values.time : null;
    const oninput = (event) => this.set({ step: event.target.valueAsNumber });
    return html(
      "label.slider",
      {},
      html(
        "output",
        {},
        html("b", {}, ahead ? `Forecast ${shortTime(ahead, time)}` : "Now"),
        html(
          "span.muted",
          {},
          ahead
            ? `in ${durationText(ahead - time)}`
            : forecast
              ? "Slide into the forecast"
              : "No forecast",
        ),
      ),
      html("input", {
        type: "range",
        "aria-label": "Time ahead",
        min: 0,
        max: forecast?.steps ?? 0,
        value: 0,
        disabled: !forecast,
        oninput,
      }),
      html("span.muted.no-wrap", {}, `+${durationText(state.site.horizon)}`),
    );
  }

  legend() {
    const thresholds = this.colourings[this.quantity]?.thresholds ?? [];
    const shades = Array.from({ length: SHADES }, (_, shade) =>
      html(`li.shade-${shade}`, {}, html("span", {}, thresholds[shade])),
    );
    return html(
      "div.key",
      {},
      html("ol", { "aria-label": "Scale" }, shades),
      html("span", {}, units[this.quantity].name),
      html("span", {}, html("b.dry", {}, "✕"), " No pressure"),
      html("span", {}, "╌ Closed"),
      activeAlarms().some((alarm) => alarm.kind === "burst") &&
        html("span", {}, html("b.dry", {}, "◯"), " Zone with a burst"),
      !this.network.hasCoordinates &&
        html(
          "span.chip",
          {
            title:
              "The model has no coordinates, so this map is laid out from how its pipes connect.",
          },
          "Schematic",
        ),
    );
  }
}
