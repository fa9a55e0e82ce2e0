// Builds elements, and patches a page to match them. Strings only ever become text nodes or
// attribute values, so an id or a message from a model cannot turn into markup.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit", "onpointermove", "onpointerleave"];

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (HANDLERS.includes(name)) element[name] = value;
    else if (value != null && value !== false)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nonEmpty(children));
  return element;
}

function nonEmpty(children) {
  return [children].flat(Infinity).filter((child) => child || child === 0);
}

// Makes an HTML element, as in `html("td.number", { title }, "3.2")`. Classes after the dots are
// added to any in the `class` attribute. Children that are false, null or empty are left out.
export function html(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = fill(document.createElement(tag), attributes, children);
  if (classes.length) element.classList.add(...classes);
  return element;
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS(SVG, tag), attributes, children);
}

// Makes `parent` hold these children. It changes only what differs, so that focus, selection and
// scrolling survive a redraw.
export function show(parent, ...children) {
  const wanted = document.createDocumentFragment();
  wanted.append(...nonEmpty(children));
  patchChildren(parent, wanted);
}

function patchChildren(parent, wanted) {
  const old = [...parent.childNodes];
  const fresh = [...wanted.childNodes];
  fresh.forEach((child, index) => (old[index] ? patch(old[index], child) : parent.append(child)));
  for (const child of old.slice(fresh.length)) child.remove();
}

function patch(old, fresh) {
  // An element whose `data-key` differs is replaced, not reused. Otherwise a click that began on
  // one command's button could end on another's.
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) {
    old.replaceWith(fresh);
  } else if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
  } else {
    if (fresh.hasAttribute("data-self-drawn")) return; // Other code draws in it, as on the map.
    for (const { name } of [...old.attributes])
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    for (const name of HANDLERS) old[name] = fresh[name];
    patchChildren(old, fresh);
  }
}
