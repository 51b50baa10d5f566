// Finds room for names on the map.

import { h } from "./dom.js";
import { shortened, widthOfText } from "./words.js";

const HALF_HEIGHT = 6;
const MOST_CHARACTERS = 14;

const overlap = (a, b) =>
  Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;

/**
 * Each mark has an `item`, a `point` and a `radius`, and may prefer its label `above`. Returns a Map from
 * item to label. Marks choose in order; one that finds no free side goes without, unless it is `needed`.
 */
export function labelsFor(marks, width, height) {
  const taken = marks.map(({ point: [x, y], radius }) => ({ x, y, halfWidth: radius, halfHeight: radius }));
  const isInside = ({ x, y, halfWidth, halfHeight }) =>
    x >= halfWidth && x <= width - halfWidth && y >= halfHeight && y <= height - halfHeight;
  const labels = new Map();
  for (const { item, point, radius, above, needed } of marks) {
    const [x, y] = point;
    const text = shortened(item.id, MOST_CHARACTERS);
    const halfWidth = widthOfText(text.length) / 2;
    const centre = Math.max(halfWidth, Math.min(x, width - halfWidth));
    const across = radius + halfWidth + 2;
    const preferred = (above ? -1 : 1) * (radius + HALF_HEIGHT + 2);
    const sides = [
      { x: centre, y: y + preferred },
      { x: centre, y: y - preferred },
      { x: x + across, y },
      { x: x - across, y },
    ];
    const boxes = sides.map((side) => ({ ...side, halfWidth, halfHeight: HALF_HEIGHT })).filter(isInside);
    const box = boxes.find((box) => !taken.some((other) => overlap(box, other))) ?? (needed && boxes[0]);
    if (!box) continue;
    taken.push(box);
    const attributes = { class: "label", x: box.x - x, y: box.y - y + 4, "text-anchor": "middle" };
    labels.set(item, h("text", attributes, text));
  }
  return labels;
}
