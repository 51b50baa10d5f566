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

/** Half the width of a station's mark, which holds its number. */
export const stationReach = (station) => Math.max(11, 3 + 4 * String(station.index).length);

export function stationMark(station, [x, y], label) {
  const reach = stationReach(station);
  return h(
    "g",
    {
      class: classes({ station: true, asleep: station.isAsleep }),
      transform: `translate(${x} ${y})`,
      "--colour": colourOf(station),
    },
    h("title", {}, stationText(station)),
    h("rect", { x: -reach, y: -11, width: 2 * reach, height: 22, rx: 6 }),
    h("text", { class: "number", y: 4 }, station.index),
    label,
  );
}

/** A dot's area follows its station's load, and together they cover about a tenth of the `area`. */
export function stationDots(stations, sites, area) {
  const total = stations.reduce((sum, station) => sum + station.load, 0) || 1;
  return stations.map((station) => {
    const [cx, cy] = sites[station.index];
    const r = Math.min(20, Math.max(1.5, Math.sqrt((area * station.load) / total / 30)));
    const attributes = { class: classes({ site: true, asleep: station.isAsleep }), cx, cy, r };
    return h("circle", attributes, h("title", {}, stationText(station)));
  });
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
