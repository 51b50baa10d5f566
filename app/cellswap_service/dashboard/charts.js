// Each series over the slots kept, with its value in the shown slot.

import { byId, h, patch } from "./dom.js";
import { CHARTED, isIn } from "./series.js";
import { multiplesBetween, roundStep } from "./ticks.js";
import { count, figure, widthOfText } from "./words.js";

const HEIGHT = 84;
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 6, 8, 18];

export function buildCharts() {
  patch(
    byId("charts"),
    CHARTED.map(({ column, title, unit }) =>
      h(
        "section",
        { id: column, class: "card chart" },
        h("h2", {}, title),
        h("p", {}, h("strong", {}), ` ${unit}`),
        h("p", { class: "remark" }),
        h("div", {}),
      ),
    ),
  );
}

export function showCharts({ decisions, index, shown }, network) {
  for (const series of CHARTED) byId(series.column).hidden = !isIn(decisions, series);
  for (const series of CHARTED.filter((each) => isIn(decisions, each))) {
    const card = byId(series.column);
    const values = decisions.map((decision) => series.of(decision, network));
    const { value, remark } = series.summary?.(decisions, network) ?? {
      value: values[index] ?? null,
      remark: shown && series.remark(shown),
    };
    patch(card.querySelector("strong"), (series.isCount ? count : figure)(value));
    patch(card.querySelector(".remark"), remark);
    const frame = card.lastChild;
    const size = { class: "figure", width: frame.clientWidth, height: HEIGHT };
    const label = { role: "img", "aria-label": `${series.title} over time` };
    patch(
      frame,
      h("svg", { ...size, ...label }, shown && plot(decisions, values, index, size.width, series.isCount)),
    );
  }
}

function tickText(tick) {
  const size = Math.abs(tick);
  if (size >= 1e6 || (tick && size < 0.001)) return tick.toExponential();
  return size >= 10_000 ? `${tick / 1000}k` : tick;
}

function plot(decisions, values, index, width, isCount) {
  const lowest = Math.min(0, ...values);
  const highest = Math.max(0, ...values) || (lowest ? 0 : 1);
  const step = Math.max(roundStep((highest - lowest) / 3), isCount ? 1 : 0);
  const [floor, ceiling] = [Math.floor(lowest / step) * step, Math.ceil(highest / step) * step];
  const x = (at) =>
    width - RIGHT - ((values.length - 1 - at) / (values.length - 1 || 1)) * (width - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - ((value - floor) / (ceiling - floor)) * (HEIGHT - TOP - BOTTOM);
  // The line breaks at a slot without a value; "h0" leaves a dot where a value stands alone.
  const line = values.map((value, at) => {
    if (value === null) return "";
    return (values[at - 1] ?? null) === null ? `M${x(at)} ${y(value)}h0` : `L${x(at)} ${y(value)}`;
  });
  const ticks = multiplesBetween(floor - step / 2, ceiling + step / 2, step);
  const [first, last] = [`slot ${decisions[0].slot}`, String(decisions.at(-1).slot)];
  const bothFit = widthOfText(first.length + last.length + 1) < width - LEFT - RIGHT;
  return [
    h("path", { class: "grid", d: ticks.map((tick) => `M${LEFT} ${y(tick)}H${width - RIGHT}`).join("") }),
    h(
      "g",
      { "text-anchor": "end" },
      ticks.map((tick) =>
        h("text", { x: LEFT - 6, y: y(tick) + 4 }, tickText(tick)),
      ),
    ),
    h("text", { x: LEFT, y: HEIGHT - 2 }, values.length > 1 && bothFit && first),
    h("text", { x: width - RIGHT, y: HEIGHT - 2, "text-anchor": "end" }, last),
    h("path", { class: "series", d: line.join("") }),
    h("path", { class: "cursor", d: `M${x(index)} ${TOP}V${y(floor)}` }),
    values[index] !== null && h("circle", { class: "point", cx: x(index), cy: y(values[index]), r: 3.5 }),
  ];
}
