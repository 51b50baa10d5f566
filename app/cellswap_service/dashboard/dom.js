// Describes elements and brings the page in line with a description.
// Strings only ever become text nodes or attribute values, so an id that holds markup stays text.

const SVG = "http://www.w3.org/2000/svg";
const lastAttributes = new WeakMap();

export const byId = (id) => document.getElementById(id);

/** Describes an element. Null and false, as children or attribute values, are left out. */
export function h(tag, attributes, ...children) {
  return { tag, attributes, children };
}

/** Elements are reused, not replaced, so that clicks, tooltips and scrolling survive a live update. */
export function patch(parent, ...children) {
  let node = parent.firstChild;
  for (const child of children.flat(Infinity)) {
    if (isAbsent(child)) continue;
    const kept = child.tag ? updatedElement(parent, node, child) : updatedText(node, String(child));
    if (!node) parent.append(kept);
    else if (kept !== node) node.replaceWith(kept);
    node = kept.nextSibling;
  }
  while (node) {
    const surplus = node;
    node = node.nextSibling;
    surplus.remove();
  }
}

/** The names whose condition holds, as a class attribute. */
export function classes(conditions) {
  return Object.keys(conditions)
    .filter((name) => conditions[name])
    .join(" ");
}

function isAbsent(value) {
  return value === null || value === undefined || value === false;
}

function updatedText(node, text) {
  if (node?.nodeType !== Node.TEXT_NODE) return document.createTextNode(text);
  if (node.data !== text) node.data = text;
  return node;
}

function updatedElement(parent, node, { tag, attributes, children }) {
  const namespace = tag === "svg" ? SVG : parent.namespaceURI;
  const element = node?.localName === tag ? node : document.createElementNS(namespace, tag);
  const before = lastAttributes.get(element) ?? {};
  for (const name in { ...before, ...attributes }) {
    if (attributes[name] !== before[name]) setAttribute(element, name, attributes[name]);
  }
  lastAttributes.set(element, attributes);
  patch(element, children);
  return element;
}

// The content security policy forbids style attributes, so "--name" sets a CSS variable instead.
function setAttribute(element, name, value) {
  if (name.startsWith("--")) element.style.setProperty(name, isAbsent(value) ? "" : value);
  else if (isAbsent(value)) element.removeAttribute(name);
  else element.setAttribute(name, value);
}
