// Builds elements and patches them in place. Text only ever becomes text nodes: nothing here parses HTML.

const SVG = "http://www.w3.org/2000/svg";
const handlers = new WeakMap();

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

const present = (value) => value !== null && value !== undefined && value !== false;

function fill(element, attributes, children) {
  const own = {};
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") own[name] = value;
    else if (present(value)) element.setAttribute(name, value === true ? "" : value);
  }
  listen(element, own);
  element.append(...children.flat(Infinity).filter(present));
  return element;
}

function listen(element, own) {
  for (const name of Object.keys(handlers.get(element) ?? {})) element[name] = null;
  handlers.set(element, own);
  Object.assign(element, own);
}

/** Make `parent` hold `wanted`, keeping the nodes it has, and with them focus, typed text and scroll. */
export function patch(parent, wanted) {
  const keys = new Set(wanted.map(keyOf));
  for (const child of [...parent.childNodes]) if (!keys.has(keyOf(child))) child.remove();
  wanted.forEach((fresh, place) => {
    const here = parent.childNodes[place] ?? null;
    let old = here;
    while (old && keyOf(old) !== keyOf(fresh)) old = old.nextSibling;
    if (!old) return void parent.insertBefore(fresh, here);
    if (old !== here) move(old, here);
    update(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const keyOf = (node) => `${node.nodeName} ${node.id ?? ""} ${node.dataset?.key ?? ""}`;

function move(node, before) {
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  before.before(node);
  focused?.focus({ preventScroll: true });
}

function update(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.open) fresh.open = true; // what the user has unfolded stays so
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  listen(old, handlers.get(fresh));
  patch(old, [...fresh.childNodes]);
}

const views = new Map();

/** From now on, the element with this id holds what `view` returns. */
export const mount = (id, view) => views.set(id, view);

export function redraw() {
  for (const [id, view] of views) patch(document.getElementById(id), view().filter(present));
}

/** An event handler that changes some state, and shows the result. */
export const action = (change) => (event) => {
  change(event);
  redraw();
};
