// Holds the state that the pages draw from. A page is a function of this state, and is called again
// after each change.

export const state = {
  site: null, // What does not change while the daemon runs, such as units and tags.
  frame: null, // What the daemon sent of its latest tick.
  connected: false,
  hasFailed: false, // Whether the connection broke, as opposed to being closed on purpose.
  needsToken: false, // Whether the daemon demands a token even for reading.
  lastFrameAt: null, // When the last frame came, on the browser's clock.
  operator: null, // The name of the signed-in operator. It is null for a viewer.
};

export const findPump = (id) => state.frame.pumps.find((pump) => pump.id === id);
export const findTank = (id) => state.frame.tanks.find((tank) => tank.id === id);
export const findTag = (element, quantity) =>
  state.site.tags.find((tag) => tag.element === element && tag.quantity === quantity);

// Says whether the daemon is connected and its ticks are succeeding on time.
export const isTwinRunning = () =>
  state.connected && !["failed", "late"].includes(state.frame.healthIssue);

let draw = () => {};
let isDue = false;

export function onChange(listener) {
  draw = listener;
}

export function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    draw();
  });
}

export function pageUrl(page, parameters = {}) {
  const query = String(new URLSearchParams(parameters));
  return `#/${page}${query && "?"}${query}`;
}

export function goTo(page, parameters) {
  location.hash = pageUrl(page, parameters);
}
