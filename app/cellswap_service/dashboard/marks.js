// How stations and users look in every view. A station is known by its number, which is its index in the
// activation vector, and a user's state by its shape; colour only repeats them.

import { classes, h } from "./dom.js";
import { stationText, userText } from "./words.js";

const COLOURS = 10; // --station-0 and on, in theme.css

/** Too many to write a name beside each. */
export const isCrowded = (items) => items.length > 32;

export const colourOf = (station) => (station ? `var(--station-${station.index % COLOURS})` : null);

export function badge(station) {
  return h("span", { class: "badge", "--colour": colourOf(station) }, station.index);
}

/** An id that loses its start, not its end, when it does not fit. */
export const name = (id) => h("span", { class: "name", title: id }, h("bdi", {}, id));

export function stationMark(station, [x, y], label) {
  return h(
    "g",
    { class: "station", transform: `translate(${x} ${y})`, "--colour": colourOf(station) },
    h("title", {}, stationText(station)),
    h("rect", { x: -11, y: -11, width: 22, height: 22, rx: 6 }),
    h("text", { class: "number", y: 4 }, station.index),
    label,
  );
}

const diamond = (reach) => `M0 ${-reach}L${reach} 0L0 ${reach}L${-reach} 0z`;

export function userMark(user, [x, y], radius, selected, label) {
  const attributes = {
    class: classes({ user: true, selected }),
    transform: `translate(${x} ${y})`,
    "data-user": user.id,
    "--colour": colourOf(user.station),
  };
  const span = 2 * radius;
  const cross = `M${-radius} ${-radius}l${span} ${span}m0 ${-span}l${-span} ${span}`;
  return h(
    "g",
    attributes,
    h("title", {}, userText(user)),
    h("circle", { class: "halo", r: selected ? radius + 9 : radius + 4 }),
    user.reason ? h("path", { class: "cross", d: cross }) : h("circle", { class: "dot", r: radius }),
    user.isNew && h("path", { class: "new", d: diamond(radius + 4) }),
    user.cameFrom !== null && h("circle", { class: "ring", r: radius + 3.5 }),
    label,
  );
}

export function link(station, path, selected) {
  return h("path", { class: classes({ link: true, selected }), d: path, "--colour": colourOf(station) });
}

export const formerLink = (path) => h("path", { class: "former-link", d: path });

/** Lists of marks, each drawn over the one before. */
export const layers = (...lists) => lists.map((marks) => h("g", {}, marks));
