// Paints the network on a canvas. Everything of one class goes into one path, because a stroke
// costs far more than a line does.

import { IDLE, SHADES } from "./colouring.js";

const MARGIN = 20;
const LABEL_EVERYTHING = 70; // Pixels between junctions at which there is room to name them.
const SYMBOL = 8;

export function paint(context, view, scene) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const brush = {
    context,
    colour,
    shades: [
      ...Array.from({ length: SHADES }, (_, shade) => colour(`shade-${shade}`)),
      colour("faint"),
    ],
    spacing: scene.network.spacing * view.scale,
    at: ([x, y]) => [x * view.scale + view.x, y * view.scale + view.y],
    placeOf: (element) => brush.at(scene.network.shownAt(element, view.scale)),
    sees: ([x, y]) =>
      x > -MARGIN && y > -MARGIN && x < view.width + MARGIN && y < view.height + MARGIN,
  };
  context.font = `500 12px ${style.fontFamily}`;
  context.lineJoin = "round";
  paintBursts(brush, scene);
  paintSelection(brush, scene);
  paintLinks(brush, view, scene);
  paintJunctions(brush, scene);
  paintPlant(brush, scene);
  paintLabels(brush, scene);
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
    const shade = values ? colours.ofLink(link, values) : IDLE;
    trace(paths[shade], points);
    if (isFlow && shade !== IDLE && Math.abs(values.flows[link]) > 1e-6)
      arrow(arrows[shade], points, Math.sign(values.flows[link]), 4 + shade);
  });
  // A line of one pixel or less is drawn several times faster, which a whole city needs.
  const width = spacing < 6 ? 1 / devicePixelRatio : Math.min(1.2 + spacing / 30, 3);
  paths.forEach((path, shade) => {
    context.strokeStyle = context.fillStyle = shades[shade];
    context.lineWidth =
      shade === IDLE ? 1 : isFlow && shade > 1 ? Math.max(width, 1) * (0.5 + 0.4 * shade) : width;
    context.setLineDash(shade === IDLE ? [4, 3] : []);
    context.stroke(path);
    context.fill(arrows[shade]);
  });
  context.setLineDash([]);
}

function arrow(path, points, direction, size) {
  const [[x1, y1], [x2, y2]] = points.slice((points.length >> 1) - 1);
  const length = Math.hypot(x2 - x1, y2 - y1);
  if (length < 36) return;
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
  { context, colour, shades, spacing, at, sees },
  { network, values, colours },
) {
  const paths = shades.map(() => new Path2D());
  const dry = new Path2D();
  const radius = Math.min(1.2 + spacing / 14, 5.5);
  network.nodes.points.forEach((point, node) => {
    const place = at(point);
    if (network.nodes.kinds[node] !== "junction" || !sees(place)) return;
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
    } else if (spacing >= 9) {
      disc(paths[shade ?? IDLE], place, shade == null ? radius / 2 : radius);
    }
  });
  paths.forEach((path, shade) => {
    context.fillStyle = shades[shade];
    context.fill(path);
  });
  Object.assign(context, { strokeStyle: colour("high"), lineWidth: 2 });
  context.stroke(dry);
}

function paintPlant({ context, colour, at, placeOf, sees }, { network, values, fullness, alarms }) {
  const [ink, paper] = [colour("ink"), colour("surface")];
  const draw = (outline, fill) => {
    const path = new Path2D();
    outline(path);
    path.closePath();
    Object.assign(context, { fillStyle: fill, strokeStyle: ink, lineWidth: 1.5 });
    context.fill(path);
    context.stroke(path);
  };
  for (const element of network.plant) {
    draw((path) => trace(path, [at(network.placeOf(element)), placeOf(element)]), paper); // A leader.
  }
  for (const element of network.plant) {
    const [x, y] = placeOf(element);
    if (!sees([x, y])) continue;
    const polygon =
      (...corners) =>
      (path) =>
        trace(
          path,
          corners.map(([across, down]) => [x + across * SYMBOL, y + down * SYMBOL]),
        );
    const isOpen = element.side === "link" && values?.statuses[element.index] > 0;
    if (element.kind === "tank") {
      const surface = 1.1 - 2.2 * fullness(element);
      draw(polygon([-1, -1.1], [1, -1.1], [1, 1.1], [-1, 1.1]), paper);
      draw(polygon([-1, surface], [1, surface], [1, 1.1], [-1, 1.1]), colour("water"));
    } else if (element.kind === "reservoir") {
      draw(polygon([-1.3, -0.8], [1.3, -0.8], [0.7, 0.8], [-0.7, 0.8]), colour("water"));
    } else if (element.kind === "valve") {
      draw((path) => disc(path, [x, y], SYMBOL), paper);
      draw(polygon([-0.6, -0.45], [0.6, 0.45], [0.6, -0.45], [-0.6, 0.45]), isOpen ? ink : paper);
    } else {
      draw((path) => disc(path, [x, y], SYMBOL), isOpen ? ink : paper);
      draw(polygon([-0.4, -0.6], [0.7, 0], [-0.4, 0.6]), paper);
    }
  }
  for (const [element, priority] of alarms) {
    const ring = new Path2D();
    disc(ring, placeOf(element), 2 * SYMBOL);
    Object.assign(context, { strokeStyle: colour(priority), lineWidth: 3 });
    context.stroke(ring);
  }
}

// A burst is placed no closer than its zone, so the whole zone is marked.
function paintBursts({ context, colour, spacing, at, sees }, { network, bursts }) {
  const radius = Math.min(1 + spacing / 5, 11);
  for (const { subject, priority } of bursts) {
    const rings = new Path2D();
    const places = (network.zones.get(subject) ?? []).map((node) => at(network.nodes.points[node]));
    for (const place of places.filter(sees)) disc(rings, place, radius);
    Object.assign(context, { strokeStyle: colour(priority), lineWidth: 1 });
    context.stroke(rings);
  }
}

function paintSelection({ context, colour, at, placeOf }, { network, selected }) {
  if (!selected) return;
  const halo = new Path2D();
  if (selected.kind === "pipe") trace(halo, network.routes[selected.index].map(at));
  else disc(halo, placeOf(selected), 2 * SYMBOL);
  context.fillStyle = context.strokeStyle = colour("selection");
  context.lineWidth = 14;
  if (selected.kind === "pipe") context.stroke(halo);
  else context.fill(halo);
}

// The most important are named first, and a name that would cover another is left out.
function paintLabels({ context, colour, spacing, placeOf, sees }, { network, selected }) {
  const junctions =
    spacing > LABEL_EVERYTHING ? network.elements.filter(({ kind }) => kind === "junction") : [];
  const symbols = network.plant.map((element) => placeOf(element)).filter(sees);
  const taken = symbols.map(([x, y]) => ({ left: x - SYMBOL, right: x + SYMBOL, y }));
  Object.assign(context, { strokeStyle: colour("surface"), lineWidth: 4, textBaseline: "middle" });
  for (const element of new Set([selected, ...network.plant, ...junctions].filter(Boolean))) {
    const [x, y] = placeOf(element);
    if (!sees([x, y])) continue;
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
