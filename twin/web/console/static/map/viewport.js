// Pans and zooms a canvas by mouse, wheel and touch. During a gesture, a network that is too large
// to repaint at every frame is moved as a bitmap. It is repainted when the gesture pauses.

import { clamp } from "../maths.js";
import { distance } from "./network.js";
import { paint } from "./painter.js";

const INSPECTOR_WIDTH = 320; // Pixels at the right that the inspector covers, with its margins.

// The rest are judgements of what looks and feels right.
const PADDING = 64; // Pixels left around the network when all of it is shown.
const LEGIBLE_SPACING = 30; // Pixels between junctions at which they can be told apart.
// Up to this many links are repainted at every frame of a gesture.
const MAX_LINKS_TO_REPAINT = 1500;
const REPAINT_DELAY = 140; // Milliseconds without movement before a larger network is repainted.
const CLICK_TOLERANCE = 5; // Pixels that a press may move and still be a click.
const MIN_ZOOM = 0.5; // These two multiply the scale at which the whole network fits.
const MAX_ZOOM = 2000;
const ZOOM_PER_PIXEL = 0.002; // A browser reports the wheel's movement in pixels or in lines.
const ZOOM_PER_LINE = 0.05;

export class Viewport {
  #canvas;
  #network;
  #content;
  #view = { width: 0, height: 0 };
  #picture = { canvas: document.createElement("canvas") };
  #pointers = new Map();
  #travel = 0;
  #repaintTimer = null;
  #isDue = false;

  constructor(canvas, network, onPick) {
    this.#canvas = canvas;
    this.#network = network;
    const placeOf = (event) => [event.offsetX, event.offsetY];
    canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoom(
          Math.exp(-event.deltaY * (event.deltaMode ? ZOOM_PER_LINE : ZOOM_PER_PIXEL)),
          placeOf(event),
        );
      },
      { passive: false },
    );
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#travel = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, placeOf(event));
    });
    canvas.addEventListener("pointermove", (event) => this.#drag(event.pointerId, placeOf(event)));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("pointerup", (event) => {
      if (!this.#pointers.delete(event.pointerId) || this.#travel > CLICK_TOLERANCE) return;
      const { x, y, scale } = this.#view;
      onPick(network.pick([(event.offsetX - x) / scale, (event.offsetY - y) / scale], scale));
    });
    this.#measure();
  }

  // Paints the content, unless nothing has changed. `content.version` lists everything that the
  // picture depends on.
  show(content) {
    const isSame = content.version.every((each, index) => each === this.#content?.version[index]);
    this.#content = content;
    if ((this.#measure() || !isSame) && !this.#repaintTimer) this.#paint();
  }

  fit() {
    const { width, height } = this.#view;
    this.#centre(
      this.#network.size.map((side) => side / 2),
      this.#fittingScale(width, height),
    );
  }

  // Brings an element into view, and zooms in far enough to tell it from its neighbours.
  reveal(element) {
    const { x, y, scale, width, height } = this.#view;
    const place = this.#network.placeOf(element);
    const nearEnough = LEGIBLE_SPACING / this.#network.spacing;
    const [across, down] = [place[0] * scale + x, place[1] * scale + y];
    const isInSight = across > 0 && across < width - INSPECTOR_WIDTH && down > 0 && down < height;
    if (scale < nearEnough || !isInSight) this.#centre(place, Math.max(scale, nearEnough));
  }

  zoom(factor, [x, y] = [this.#view.width / 2, this.#view.height / 2]) {
    const view = this.#view;
    const fitting = this.#fittingScale(view.width, view.height);
    const scale = clamp(view.scale * factor, fitting * MIN_ZOOM, fitting * MAX_ZOOM);
    Object.assign(view, {
      x: x - ((x - view.x) * scale) / view.scale,
      y: y - ((y - view.y) * scale) / view.scale,
      scale,
    });
    this.#moved();
  }

  #fittingScale(width, height) {
    const [across, down] = this.#network.size;
    return Math.max(Math.min((width - 2 * PADDING) / across, (height - 2 * PADDING) / down), 1e-3);
  }

  #centre([x, y], scale) {
    Object.assign(this.#view, {
      scale,
      x: this.#view.width / 2 - x * scale,
      y: this.#view.height / 2 - y * scale,
    });
    if (this.#content) this.#paint();
  }

  #measure() {
    const [view, { clientWidth: width, clientHeight: height }] = [this.#view, this.#canvas];
    if (width === view.width && height === view.height) return false;
    Object.assign(view, {
      x: view.x + (width - view.width) / 2,
      y: view.y + (height - view.height) / 2,
      width,
      height,
    });
    for (const canvas of [this.#canvas, this.#picture.canvas]) {
      Object.assign(canvas, {
        width: Math.max(width * devicePixelRatio, 1),
        height: Math.max(height * devicePixelRatio, 1),
      });
    }
    if (!view.scale) this.fit();
    return true;
  }

  #drag(pointer, place) {
    const before = this.#pointers.get(pointer);
    if (!before) return;
    this.#pointers.set(pointer, place);
    this.#travel += distance(before, place);
    this.#view.x += (place[0] - before[0]) / this.#pointers.size;
    this.#view.y += (place[1] - before[1]) / this.#pointers.size;
    const other = [...this.#pointers].find(([id]) => id !== pointer)?.[1];
    if (other)
      this.zoom(distance(place, other) / (distance(before, other) || 1), [
        (place[0] + other[0]) / 2,
        (place[1] + other[1]) / 2,
      ]);
    else this.#moved();
  }

  #moved() {
    const canRepaint = this.#network.routes.length <= MAX_LINKS_TO_REPAINT;
    if (!canRepaint) {
      clearTimeout(this.#repaintTimer);
      this.#repaintTimer = setTimeout(() => {
        this.#repaintTimer = null;
        this.#paint();
      }, REPAINT_DELAY);
    }
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (canRepaint) this.#paint();
      else this.#copy();
    });
  }

  #paint() {
    const context = this.#picture.canvas.getContext("2d");
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    paint(context, this.#view, this.#content);
    this.#picture.view = { ...this.#view };
    this.#copy();
  }

  #copy() {
    const [view, painted, context] = [
      this.#view,
      this.#picture.view,
      this.#canvas.getContext("2d"),
    ];
    const growth = view.scale / painted.scale;
    const corner = ["x", "y"].map((axis) =>
      Math.round((view[axis] - painted[axis] * growth) * devicePixelRatio),
    );
    context.reset();
    context.setTransform(growth, 0, 0, growth, ...corner);
    context.drawImage(this.#picture.canvas, 0, 0);
  }
}
