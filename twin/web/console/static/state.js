// What the pages draw from. A page is a function of this, and is called again after each change.

export const state = {
  site: null,
  frame: null,
  connected: false,
  hasFailed: false, // False while a first connection is made, or one that was let go on purpose.
  needsToken: false, // Whether the daemon refuses even to be read without one.
  heardAt: null, // When the last frame came, on the browser's clock.
  operator: null, // Who is signed in, if they may change things.
};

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

export function address(page, parameters = {}) {
  const query = String(new URLSearchParams(parameters));
  return `#/${page}${query && "?"}${query}`;
}

export function go(page, parameters) {
  location.hash = address(page, parameters);
}
