// The map: the network shaded by pressure or flow, now or at any step of the forecast.

import { failureOf, remote, request } from "../api.js";
import { html } from "../dom.js";
import { span, units, when } from "../format.js";
import { colouring, SHADES } from "../map/colouring.js";
import { inspector } from "../map/inspector.js";
import { loadNetwork } from "../map/network.js";
import { Viewport } from "../map/viewport.js";
import { standingAlarms } from "../parts/alarms.js";
import { choices, nothing } from "../parts/blocks.js";
import { icon } from "../parts/icons.js";
import { address, go, redraw, state } from "../state.js";

const QUANTITIES = [
  ["pressure", "Pressure"],
  ["flow", "Flow"],
];
const MOST_MATCHES = 8;

export const mapPage = () => new MapPage();

class MapPage {
  quantity = "pressure";
  step = 0;
  searched = "";
  colourings = {};

  view({ node, link }) {
    const network = (this.network = remote("network", { load: loadNetwork }));
    if (!network) return nothing(failureOf("network") ?? "Drawing the network…");
    const { outlook, time } = state.frame;
    this.step = Math.min(this.step, outlook?.steps ?? 0);
    this.values = this.fetchValues();
    if (this.values)
      this.colourings[this.quantity] ??= colouring(this.quantity, network, this.values);
    this.selected = network.find("node", node) ?? network.find("link", link);
    // The label is that of the values on the map, which may be a moment behind the slider.
    const moment = this.values?.step ? `forecast for ${when(this.values.time, time)}` : "now";
    const zoom = (name, label, onclick) =>
      html("button", { "aria-label": label, onclick }, icon(name));
    const shadeBy = choices("Shade by", QUANTITIES, this.quantity, (quantity) =>
      this.set({ quantity }),
    );
    return html(
      "div.map",
      { class: this.values?.step > 0 && "ahead" },
      html(
        "div.ground",
        {},
        html("canvas", { "data-kept": true, role: "img", "aria-label": "Map of the network" }),
        html("div.tools", {}, this.searchBox(), shadeBy),
        html(
          "div.zoom",
          {},
          zoom("plus", "Zoom in", () => this.viewport.zoom(1.6)),
          zoom("steady", "Zoom out", () => this.viewport.zoom(1 / 1.6)),
          zoom("fit", "Show all", () => this.viewport.fit()),
        ),
        this.selected && inspector(this.selected, this.values, moment),
      ),
      html("footer", {}, this.slider(), this.key()),
    );
  }

  shown(root) {
    const { network, values, selected } = this;
    const canvas = root.querySelector("canvas");
    if (!canvas) return;
    this.viewport ??= new Viewport(canvas, network, (element) => {
      this.revealed = element; // It is under the pointer, and must stay there.
      go("map", element && { [element.side]: element.id });
    });
    const alarms = standingAlarms()
      .toReversed()
      .map((alarm) => [
        network.find("node", alarm.node) ?? network.find("link", alarm.link),
        alarm.priority,
      ]);
    const bursts = standingAlarms().filter((alarm) => alarm.kind === "burst");
    const tops = new Map(state.frame.tanks.map((tank) => [tank.id, tank.max]));
    const fullness = ({ id, index }) =>
      Math.min(Math.max(values?.pressures[index] / tops.get(id) || 0, 0), 1);
    const colours = values && this.colourings[this.quantity];
    const version = [
      values,
      colours,
      selected,
      standingAlarms()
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
    const { outlook, time, network: isSolved } = state.frame;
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
    return remote("values", { version: `${step} ${step ? outlook.issued : time}`, load });
  }

  searchBox() {
    const matches = this.network.search(this.searched, MOST_MATCHES);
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
          { href: address("map", { [side]: id }), onclick: clear },
          id,
          html("span.muted", {}, kind),
        ),
      );
    const onsubmit = (event) => {
      event.preventDefault();
      const [best] = this.network.search(this.searched, 1); // The list may be a keystroke behind.
      if (!best) return;
      clear();
      go("map", { [best.side]: best.id });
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
          matches.length ? matches.map(match) : html("li.nothing", {}, "No such id"),
        ),
    );
  }

  slider() {
    const { outlook, time } = state.frame;
    const ahead = this.values?.step ? this.values.time : null;
    const oninput = (event) => this.set({ step: event.target.valueAsNumber });
    return html(
      "label.slider",
      {},
      html(
        "output",
        {},
        html("b", {}, ahead ? `Forecast ${when(ahead, time)}` : "Now"),
        html(
          "span.muted",
          {},
          ahead ? `in ${span(ahead - time)}` : outlook ? "Slide into the forecast" : "No forecast",
        ),
      ),
      html("input", {
        type: "range",
        "aria-label": "Time ahead",
        min: 0,
        max: outlook?.steps ?? 0,
        value: 0,
        disabled: !outlook,
        oninput,
      }),
      html("span.muted.unbroken", {}, `+${span(state.site.horizon)}`),
    );
  }

  key() {
    const breaks = this.colourings[this.quantity]?.breaks ?? [];
    const shades = Array.from({ length: SHADES }, (_, shade) =>
      html(`li.shade-${shade}`, {}, html("span", {}, breaks[shade])),
    );
    return html(
      "div.key",
      {},
      html("ol", { "aria-label": "Scale" }, shades),
      html("span", {}, units[this.quantity].name),
      html("span", {}, html("b.dry", {}, "✕"), " No pressure"),
      html("span", {}, "╌ Closed"),
      standingAlarms().some((alarm) => alarm.kind === "burst") &&
        html("span", {}, html("b.dry", {}, "◯"), " Zone with a burst"),
      !this.network.surveyed &&
        html(
          "span.chip",
          { title: "The model has no coordinates, so this is laid out from its pipes." },
          "Schematic",
        ),
    );
  }
}
