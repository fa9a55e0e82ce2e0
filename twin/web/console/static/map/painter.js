// Paints the network on a canvas. All lines of one shade go into one path, because stroking a path
// costs far more than adding a line to it.

import { INACTIVE, SHADES } from "./colouring.js";

// All sizes in this file are in pixels, and are judgements of what is legible.
// A symbol this far outside the view is still painted, since part of it may show.
const MARGIN = 20;
const SYMBOL_RADIUS = 8;
const MIN_ARROW_SEGMENT = 36; // A shorter piece of pipe has no room for a flow arrow.
// The map shows more detail as the median link grows to these lengths on screen.
const MIN_SPACING_FOR_WIDE_LINES = 6;
const MIN_SPACING_FOR_JUNCTIONS = 9;
const MIN_SPACING_FOR_LABELS = 70;

const MIN_ARROW_FLOW = 1e-6; // In m³/s. A millilitre a second is too little to have a direction.

export function paint(context, view, content) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const brush = {
    context,
    colour,
    shades: [
      ...Array.from({ length: SHADES }, (_, shade) => colour(`shade-${shade}`)),
      colour("faint"),
    ],
    spacing: content.network.spacing * view.scale,
    at: ([x, y]) => [x * view.scale + view.x, y * view.scale + view.y],
    placeOf: (element) => brush.at(content.network.shownAt(element, view.scale)),
    isVisible: ([x, y]) =>
      x > -MARGIN && y > -MARGIN && x < view.width + MARGIN && y < view.height + MARGIN,
  };
  context.font = `500 12px ${style.fontFamily}`;
  context.lineJoin = "round";
  paintBursts(brush, content);
  paintSelection(brush, content);
  paintLinks(brush, view, content);
  paintJunctions(brush, content);
  paintEquipment(brush, content);
  paintLabels(brush, content);
}

function trace(path, points) {
  points.forEach((point, index) => (index ? path.lineTo(...point) : path.moveTo(...point)));
}

function disc(path, [x, y], radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

function paintLinks({ context, shades, spacing, at }, view, { network, values, colours }) {
  const paths = shades.map(() => new Path2D());
  const arrows = shades.map(() => new Path2D());
  const isFlow = colours?.quantity === "flow";
  network.routes.forEach((route, link) => {
    const points = route.map(at);
    const isOutside = (axis, size) =>
      points.every((point) => point[axis] < 0) || points.every((point) => point[axis] > size);
    if (isOutside(0, view.width) || isOutside(1, view.height)) return;
    const shade = values ? colours.ofLink(link, values) : INACTIVE;
    trace(paths[shade], points);
    if (isFlow && shade !== INACTIVE && Math.abs(values.flows[link]) > MIN_ARROW_FLOW)
      arrow(arrows[shade], points, Math.sign(values.flows[link]), 4 + shade);
  });
  // A line of one pixel or less is drawn several times faster, which a whole city needs.
  const width =
    spacing < MIN_SPACING_FOR_WIDE_LINES ? 1 / devicePixelRatio : Math.min(1.2 + spacing / 30, 3);
  paths.forEach((path, shade) => {
    context.strokeStyle = context.fillStyle = shades[shade];
    context.lineWidth =
      shade === INACTIVE
        ? 1
        : isFlow && shade > 1
          ? Math.max(width, 1) * (0.5 + 0.4 * shade)
          : width;
    context.setLineDash(shade === INACTIVE ? [4, 3] : []);
    context.stroke(path);
    context.fill(arrows[shade]);
  });
  context.setLineDash([]);
}

function arrow(path, points, direction, size) {
  const [[x1, y1], [x2, y2]] = points.slice((points.length >> 1) - 1);
  const length = Math.hypot(x2 - x1, y2 - y1);
  if (length < MIN_ARROW_SEGMENT) return;
  const [x, y, across, down] = [
    (x1 + x2) / 2,
    (y1 + y2) / 2,
    (direction * size * (x2 - x1)) / length,
    (direction * size * (y2 - y1)) / length,
  ];
  trace(path, [
    [x + across, y + down],
    [x - across - down, y - down + across],
    [x - across + down, y - down - across],
  ]);
}

function paintJunctions(
  { context, colour, shades, spacing, at, isVisible },
  { network, values, colours },
) {
  const paths = shades.map(() => new Path2D());
  const dry = new Path2D();
  const radius = Math.min(1.2 + spacing / 14, 5.5);
  network.nodes.points.forEach((point, node) => {
    const place = at(point);
    if (network.nodes.kinds[node] !== "junction" || !isVisible(place)) return;
    const shade = values && colours.ofNode(node, values);
    if (values && network.nodes.serves[node] && !(values.pressures[node] > 0)) {
      const [[x, y], arm] = [place, Math.max(radius, 3)];
      trace(dry, [
        [x - arm, y - arm],
        [x + arm, y + arm],
      ]);
      trace(dry, [
        [x - arm, y + arm],
        [x + arm, y - arm],
      ]);
    } else if (spacing >= MIN_SPACING_FOR_JUNCTIONS) {
      disc(paths[shade ?? INACTIVE], place, shade == null ? radius / 2 : radius);
    }
  });
  paths.forEach((path, shade) => {
    context.fillStyle = shades[shade];
    context.fill(path);
  });
  Object.assign(context, { strokeStyle: colour("high"), lineWidth: 2 });
  context.stroke(dry);
}

function paintEquipment(
  { context, colour, at, placeOf, isVisible },
  { network, values, fullness, alarms },
) {
  const [ink, paper] = [colour("ink"), colour("surface")];
  const draw = (outline, fill) => {
    const path = new Path2D();
    outline(path);
    path.closePath();
    Object.assign(context, { fillStyle: fill, strokeStyle: ink, lineWidth: 1.5 });
    context.fill(path);
    context.stroke(path);
  };
  // A leader line joins each symbol to its true position.
  for (const element of network.equipment) {
    draw((path) => trace(path, [at(network.placeOf(element)), placeOf(element)]), paper);
  }
  for (const element of network.equipment) {
    const [x, y] = placeOf(element);
    if (!isVisible([x, y])) continue;
    const polygon =
      (...corners) =>
      (path) =>
        trace(
          path,
          corners.map(([across, down]) => [x + across * SYMBOL_RADIUS, y + down * SYMBOL_RADIUS]),
        );
    const isOpen = element.side === "link" && values?.statuses[element.index] > 0;
    if (element.kind === "tank") {
      const surface = 1.1 - 2.2 * fullness(element);
      draw(polygon([-1, -1.1], [1, -1.1], [1, 1.1], [-1, 1.1]), paper);
      draw(polygon([-1, surface], [1, surface], [1, 1.1], [-1, 1.1]), colour("water"));
    } else if (element.kind === "reservoir") {
      draw(polygon([-1.3, -0.8], [1.3, -0.8], [0.7, 0.8], [-0.7, 0.8]), colour("water"));
    } else if (element.kind === "valve") {
      draw((path) => disc(path, [x, y], SYMBOL_RADIUS), paper);
      draw(polygon([-0.6, -0.45], [0.6, 0.45], [0.6, -0.45], [-0.6, 0.45]), isOpen ? ink : paper);
    } else {
      draw((path) => disc(path, [x, y], SYMBOL_RADIUS), isOpen ? ink : paper);
      draw(polygon([-0.4, -0.6], [0.7, 0], [-0.4, 0.6]), paper);
    }
  }
  for (const [element, priority] of alarms) {
    const ring = new Path2D();
    disc(ring, placeOf(element), 2 * SYMBOL_RADIUS);
    Object.assign(context, { strokeStyle: colour(priority), lineWidth: 3 });
    context.stroke(ring);
  }
}

// The twin locates a burst only to its zone, so every junction of the zone is marked.
function paintBursts({ context, colour, spacing, at, isVisible }, { network, bursts }) {
  const radius = Math.min(1 + spacing / 5, 11);
  for (const { subject, priority } of bursts) {
    const rings = new Path2D();
    const places = (network.zones.get(subject) ?? []).map((node) => at(network.nodes.points[node]));
    for (const place of places.filter(isVisible)) disc(rings, place, radius);
    Object.assign(context, { strokeStyle: colour(priority), lineWidth: 1 });
    context.stroke(rings);
  }
}

function paintSelection({ context, colour, at, placeOf }, { network, selected }) {
  if (!selected) return;
  const halo = new Path2D();
  if (selected.kind === "pipe") trace(halo, network.routes[selected.index].map(at));
  else disc(halo, placeOf(selected), 2 * SYMBOL_RADIUS);
  context.fillStyle = context.strokeStyle = colour("selection");
  context.lineWidth = 14;
  if (selected.kind === "pipe") context.stroke(halo);
  else context.fill(halo);
}

// Labels the selected element first, then equipment, then junctions. A label that would cover
// another is left out.
function paintLabels({ context, colour, spacing, placeOf, isVisible }, { network, selected }) {
  const junctions =
    spacing > MIN_SPACING_FOR_LABELS
      ? network.elements.filter(({ kind }) => kind === "junction")
      : [];
  const symbols = network.equipment.map((element) => placeOf(element)).filter(isVisible);
  const taken = symbols.map(([x, y]) => ({ left: x - SYMBOL_RADIUS, right: x + SYMBOL_RADIUS, y }));
  Object.assign(context, { strokeStyle: colour("surface"), lineWidth: 4, textBaseline: "middle" });
  for (const element of new Set([selected, ...network.equipment, ...junctions].filter(Boolean))) {
    const [x, y] = placeOf(element);
    if (!isVisible([x, y])) continue;
    const { width } = context.measureText(element.id);
    const places = [
      [x + 14, y],
      [x - 14 - width, y],
      [x - width / 2, y - 19],
      [x - width / 2, y + 19],
    ];
    const free = places.find(([left, line]) =>
      taken.every(
        (box) => Math.abs(box.y - line) > 14 || box.left > left + width || box.right < left,
      ),
    );
    if (!free) continue;
    taken.push({ left: free[0], right: free[0] + width, y: free[1] });
    context.fillStyle = colour(
      element.kind === "junction" && element !== selected ? "muted" : "ink",
    );
    context.strokeText(element.id, ...free);
    context.fillText(element.id, ...free);
  }
}
