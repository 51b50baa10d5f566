// Each series over the slots kept, with its value in the shown slot.

import { byId, h, patch } from "./dom.js";
import { SERIES } from "./series.js";
import { multiplesBetween, roundStep } from "./ticks.js";
import { figure, widthOfText } from "./words.js";

const HEIGHT = 104;
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 6, 8, 18];

export function buildCharts() {
  patch(
    byId("charts"),
    SERIES.map(({ column, title, unit }) =>
      h(
        "section",
        { id: column, class: "card chart" },
        h("h2", {}, title),
        h("p", {}, h("strong", {}), ` ${unit}`),
        h("div", {}),
      ),
    ),
  );
}

export function showCharts({ decisions, index }) {
  for (const series of SERIES) {
    const card = byId(series.column);
    const values = decisions.map(series.of);
    patch(card.querySelector("strong"), figure(values[index] ?? null));
    const frame = card.lastChild;
    const size = { class: "figure", width: frame.clientWidth, height: HEIGHT };
    const label = { role: "img", "aria-label": `${series.title} over time` };
    patch(
      frame,
      h("svg", { ...size, ...label }, values.length > 0 && plot(decisions, values, index, size.width)),
    );
  }
}

function plot(decisions, values, index, width) {
  const highest = Math.max(...values) || 1;
  const step = roundStep(highest / 3);
  const ceiling = Math.ceil(highest / step) * step;
  const x = (at) =>
    width - RIGHT - ((values.length - 1 - at) / (values.length - 1 || 1)) * (width - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - (value / ceiling) * (HEIGHT - TOP - BOTTOM);
  // The line breaks at a slot without a value; "h0" leaves a dot where a value stands alone.
  const line = values.map((value, at) => {
    if (value === null) return "";
    return (values[at - 1] ?? null) === null ? `M${x(at)} ${y(value)}h0` : `L${x(at)} ${y(value)}`;
  });
  const ticks = multiplesBetween(0, ceiling + step / 2, step);
  const [first, last] = [`slot ${decisions[0].slot}`, String(decisions.at(-1).slot)];
  const bothFit = widthOfText(first.length + last.length + 1) < width - LEFT - RIGHT;
  return [
    h("path", { class: "grid", d: ticks.map((tick) => `M${LEFT} ${y(tick)}H${width - RIGHT}`).join("") }),
    h(
      "g",
      { "text-anchor": "end" },
      ticks.map((tick) =>
        h("text", { x: LEFT - 6, y: y(tick) + 4 }, tick && tick < 0.001 ? tick.toExponential() : tick),
      ),
    ),
    h("text", { x: LEFT, y: HEIGHT - 2 }, values.length > 1 && bothFit && first),
    h("text", { x: width - RIGHT, y: HEIGHT - 2, "text-anchor": "end" }, last),
    h("path", { class: "series", d: line.join("") }),
    h("path", { class: "cursor", d: `M${x(index)} ${TOP}V${y(0)}` }),
    values[index] !== null && h("circle", { class: "point", cx: x(index), cy: y(values[index]), r: 3.5 }),
  ];
}
