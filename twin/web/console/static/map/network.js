// The network's shape, indexed for drawing, picking and searching.

import { read } from "../api.js";

const SYMBOL_ROOM = 20; // Pixels.
const MOST_FANNED = 300;
const FAN = [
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
const REACH = 14; // Pixels from an element within which a press means it.

let loading;

// It is large and never changes, so it is fetched once however often the map is opened.
export function loadNetwork() {
  loading ??= read("console/network").then((shape) => new Network(shape));
  loading.catch(() => (loading = null));
  return loading;
}

class Network {
  constructor({ surveyed, zones, nodes, links }) {
    Object.assign(this, { surveyed, nodes, links, zones: new Map(zones) });
    this.routes = links.ends.map(([start, end], index) => [
      nodes.points[start],
      ...links.bends[index],
      nodes.points[end],
    ]);
    this.size = [0, 1].map((axis) =>
      nodes.points.reduce((most, point) => Math.max(most, point[axis]), 1),
    );
    const lengths = links.ends
      .map(([start, end]) => distance(nodes.points[start], nodes.points[end]))
      .sort((a, b) => a - b);
    this.spacing = lengths[lengths.length >> 1] || 100;
    const listed = (side, { ids, kinds }) =>
      ids.map((id, index) => ({ side, index, id, kind: kinds[index], folded: id.toLowerCase() }));
    // Nodes and links may share ids, so an element is known by its side as well.
    this.elements = [...listed("node", nodes), ...listed("link", links)];
    this.plant = this.elements.filter(({ kind }) => kind !== "junction" && kind !== "pipe");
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

  // Where each symbol is drawn at this scale. Those of one station would hide each other, so they
  // fan out from their true places.
  symbolPlaces(scale) {
    if (this.fanned?.scale === scale) return this.fanned.places;
    const places = new Map();
    const room = SYMBOL_ROOM / scale;
    const isFree = (place) =>
      [...places.values()].every((other) => distance(place, other) >= 0.99 * room);
    for (const element of this.plant.length <= MOST_FANNED ? this.plant : []) {
      const [x, y] = this.placeOf(element);
      places.set(
        element,
        FAN.map(([across, down]) => [x + across * room, y + down * room]).find(isFree) ?? [x, y],
      );
    }
    this.fanned = { scale, places };
    return places;
  }

  shownAt(element, scale) {
    return this.symbolPlaces(scale).get(element) ?? this.placeOf(element);
  }

  search(text, most) {
    const wanted = text.trim().toLowerCase();
    if (!wanted) return [];
    const rank = ({ folded }) => 1000 * folded.indexOf(wanted) + folded.length;
    return this.elements
      .filter(({ folded }) => folded.includes(wanted))
      .sort((a, b) => rank(a) - rank(b))
      .slice(0, most);
  }

  // What a press at this place means. Symbols win over junctions, and junctions over pipes.
  pick(place, scale) {
    const reach = REACH / scale;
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
      nearest(this.plant, toPlace, reach) ??
      nearest(this.elements.slice(0, split), toPlace, 0.7 * reach) ??
      nearest(this.elements.slice(split), toRoute, reach)
    );
  }
}

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function toSegment(place, start, end) {
  const [across, down] = [end[0] - start[0], end[1] - start[1]];
  const along =
    ((place[0] - start[0]) * across + (place[1] - start[1]) * down) /
    (across ** 2 + down ** 2 || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return distance(place, [start[0] + share * across, start[1] + share * down]);
}
