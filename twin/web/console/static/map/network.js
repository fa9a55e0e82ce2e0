// Holds the network's geometry, indexed for drawing, picking and searching.

import { requestJson } from "../api.js";
import { clamp } from "../maths.js";

// Pixels between the centres of two symbols. A symbol is 16 wide, so this leaves a small gap.
const SYMBOL_SPACING = 20;
// Spreading symbols apart compares every pair at each change of scale, so a network with more than
// this many is drawn without it. The number is a judgement.
const MAX_SPREAD_SYMBOLS = 300;
// The offsets that are tried in turn for a symbol, in units of SYMBOL_SPACING.
const SPREAD_OFFSETS = [
  [0, 0],
  [0, 0.5],
  [0, -0.5],
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
  [0, 2],
  [0, -2],
];
// A click within this many pixels of an element selects it. Both are judgements. A junction's
// radius is smaller, so that a short pipe between two junctions can still be selected.
const PICK_RADIUS = 14;
const JUNCTION_PICK_RADIUS = 0.7 * PICK_RADIUS;

let loading;

// Loads the network. It is large and never changes, so it is fetched once however often the map
// opens.
export function loadNetwork() {
  loading ??= requestJson("console/network").then((shape) => new Network(shape));
  loading.catch(() => (loading = null));
  return loading;
}

class Network {
  constructor({ surveyed, zones, nodes, links }) {
    Object.assign(this, { hasCoordinates: surveyed, nodes, links, zones: new Map(zones) });
    this.routes = links.ends.map(([start, end], index) => [
      nodes.points[start],
      ...links.bends[index],
      nodes.points[end],
    ]);
    this.size = [0, 1].map((axis) =>
      nodes.points.reduce((max, point) => Math.max(max, point[axis]), 1),
    );
    const lengths = links.ends
      .map(([start, end]) => distance(nodes.points[start], nodes.points[end]))
      .sort((a, b) => a - b);
    // The median length of a link tells how crowded the map is at a given scale.
    this.spacing = lengths[lengths.length >> 1] || 100;
    const listed = (side, { ids, kinds }) =>
      ids.map((id, index) => ({
        side,
        index,
        id,
        kind: kinds[index],
        lowerCaseId: id.toLowerCase(),
      }));
    // A node and a link may share an id, so each element also has a `side`: "node" or "link".
    this.elements = [...listed("node", nodes), ...listed("link", links)];
    this.equipment = this.elements.filter(({ kind }) => kind !== "junction" && kind !== "pipe");
  }

  find(side, id) {
    const index = (side === "node" ? this.nodes : this.links).ids.indexOf(id);
    return index < 0
      ? undefined
      : this.elements[index + (side === "node" ? 0 : this.nodes.ids.length)];
  }

  placeOf({ side, index }) {
    if (side === "node") return this.nodes.points[index];
    const route = this.routes[index];
    const [before, after] = [route[(route.length - 1) >> 1], route[route.length >> 1]];
    return [(before[0] + after[0]) / 2, (before[1] + after[1]) / 2];
  }

  // Returns where each symbol is drawn at this scale. The symbols of one station would hide each
  // other, so they are spread out around their true positions.
  symbolPlaces(scale) {
    if (this.spread?.scale === scale) return this.spread.places;
    const places = new Map();
    const room = SYMBOL_SPACING / scale;
    const isFree = (place) =>
      [...places.values()].every((other) => distance(place, other) >= 0.99 * room);
    for (const element of this.equipment.length <= MAX_SPREAD_SYMBOLS ? this.equipment : []) {
      const [x, y] = this.placeOf(element);
      places.set(
        element,
        SPREAD_OFFSETS.map(([across, down]) => [x + across * room, y + down * room]).find(
          isFree,
        ) ?? [x, y],
      );
    }
    this.spread = { scale, places };
    return places;
  }

  shownAt(element, scale) {
    return this.symbolPlaces(scale).get(element) ?? this.placeOf(element);
  }

  search(text, limit) {
    const wanted = text.trim().toLowerCase();
    if (!wanted) return [];
    const rank = ({ lowerCaseId }) => 1000 * lowerCaseId.indexOf(wanted) + lowerCaseId.length;
    return this.elements
      .filter(({ lowerCaseId }) => lowerCaseId.includes(wanted))
      .sort((a, b) => rank(a) - rank(b))
      .slice(0, limit);
  }

  // Returns the element that a click at this place selects. Symbols come before junctions, and
  // junctions before pipes.
  pick(place, scale) {
    const radius = PICK_RADIUS / scale;
    const nearest = (elements, distanceTo, limit) => {
      let found;
      for (const element of elements) {
        const away = distanceTo(element);
        if (away < limit) [found, limit] = [element, away];
      }
      return found;
    };
    const toPlace = (element) => distance(place, this.shownAt(element, scale));
    const toRoute = ({ index }) =>
      Math.min(
        ...this.routes[index]
          .slice(1)
          .map((end, leg) => toSegment(place, this.routes[index][leg], end)),
      );
    const split = this.nodes.ids.length;
    return (
      nearest(this.equipment, toPlace, radius) ??
      nearest(this.elements.slice(0, split), toPlace, JUNCTION_PICK_RADIUS / scale) ??
      nearest(this.elements.slice(split), toRoute, radius)
    );
  }
}

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function toSegment(place, start, end) {
  const [across, down] = [end[0] - start[0], end[1] - start[1]];
  const along =
    ((place[0] - start[0]) * across + (place[1] - start[1]) * down) /
    (across ** 2 + down ** 2 || 1);
  const share = clamp(along, 0, 1);
  return distance(place, [start[0] + share * across, start[1] + share * down]);
}
