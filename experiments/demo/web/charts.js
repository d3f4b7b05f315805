// The last minute of the viewers on the screens, and the key to their lines.

import { byId, html, rebuildIfChanged, remPx, svg } from "demo/dom";
import { shownViewers } from "demo/words";

const LONGEST_GAP_S = 2;
const SHORTEST_SPAN_S = 15;
const MOMENT_S = 0.5;
const CHARTS = [
  { title: "Behind live", unit: "seconds", least: 1, value: (viewer) => viewer.latency_s },
  {
    title: "Picture quality",
    unit: "Mbit/s",
    least: 0.2,
    value: (viewer) => viewer.bitrate_bps && viewer.bitrate_bps / 1e6,
  },
  { title: "Video in reserve", unit: "seconds", least: 1, value: (viewer) => viewer.buffer_s, hasFreezes: true },
];

// To a number whose half is round too.
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  const steps = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10];
  return Number((decade * steps.find((step) => step * decade >= value)).toPrecision(2));
}

// It breaks where there is no value, as during a freeze, and across a restart.
function line(points, x, y) {
  const joins = (index) => points[index - 1]?.value != null && points[index].at - points[index - 1].at < LONGEST_GAP_S;
  const step = ({ at, value }, index) => (value == null ? "" : `${joins(index) ? "L" : "M"}${x(at)},${y(value)}`);
  return points.map(step).join("");
}

// Moves heights apart, as little as it takes, and keeps them between `least` and `most`.
function spread(heights, gap, least, most) {
  const order = [...heights.keys()].sort((first, second) => heights[first] - heights[second]);
  const moved = [...heights];
  order.reduce((floor, index) => (moved[index] = Math.max(moved[index], floor)) + gap, least);
  order.reduceRight((ceiling, index) => (moved[index] = Math.min(moved[index], ceiling)) - gap, most);
  return moved;
}

const stroke = ({ colour, dashes }, d) => svg("path", { class: "line", d, stroke: colour, "stroke-dasharray": dashes });

export class Charts {
  constructor() {
    this.key = html("div", { id: "key" });
    this.plots = CHARTS.map(({ title }) => svg("svg", { role: "img", "aria-label": title }));
    const chart = ({ title, unit }, index) => {
      const heading = html("div", { class: "heading" }, html("h2", {}, title), html("small", {}, unit));
      return html("div", { class: "chart" }, heading, this.plots[index]);
    };
    byId("charts").append(...CHARTS.map(chart), this.key);
  }

  render(state) {
    this.explain(shownViewers(state.moment));
    const boxes = this.plots.map((plot) => plot.getBoundingClientRect());
    CHARTS.forEach((chart, index) => this.plots[index].replaceChildren(...this.draw(chart, boxes[index], state)));
  }

  explain(shown) {
    const entry = (sample, ...text) => html("span", {}, svg("svg", { viewBox: "0 0 30 12" }, sample), ...text);
    const letterOf = ({ colour, letter }) => html("b", { colour }, letter);
    const build = () => [
      ...shown.map((each) => entry(stroke(each, "M1,6H29"), letterOf(each), each.label)),
      entry(svg("rect", { class: "frozen", x: 16, width: 14, height: 12 }), "Frozen"),
      entry(svg("path", { class: "mark", d: "M26,0V12" }), "A fault or a repair"),
    ];
    rebuildIfChanged(this.key, shown.map(({ letter, label }) => [letter, label]), build);
  }

  *draw(chart, { width, height }, { history, moment }) {
    const rem = remPx();
    const [left, right, top, bottom] = [1.7 * rem, width - 0.9 * rem, 0.5 * rem, height - rem];
    const series = shownViewers(moment).map((shown) => ({
      ...shown,
      points: history.map(({ at, viewers: { [shown.name]: viewer } }) => ({
        at,
        value: viewer && chart.value(viewer),
        frozen: viewer?.state === "stalled",
      })),
    }));
    const values = series.flatMap(({ points }) => points.map(({ value }) => value ?? 0));
    const most = roundUp(Math.max(chart.least, 1.05 * Math.max(0, ...values)));
    const spanS = Math.max(SHORTEST_SPAN_S, moment.at - history[0].at);
    const x = (at) => Math.max(left, right - ((right - left) * (moment.at - at)) / spanS).toFixed(1);
    const y = (value) => (bottom - ((bottom - top) * value) / most).toFixed(1);

    for (const value of [0, most / 2, most]) {
      yield svg("path", { class: "rule", d: `M${left},${y(value)}H${right}` });
      yield svg("text", { x: left - 0.3 * rem, y: y(value), dy: "0.35em", "text-anchor": "end" }, value);
    }
    yield svg("text", { x: left, y: height - 0.15 * rem }, `${5 * Math.round(spanS / 5)} s ago`);
    yield svg("text", { x: right, y: height - 0.15 * rem, "text-anchor": "end" }, "now");
    for (const { at } of history.filter(({ news }) => news.length)) {
      yield svg("path", { class: "mark", d: `M${x(at)},${top}V${bottom}` });
    }
    for (const each of series.toReversed()) yield stroke(each, line(each.points, x, y));
    if (chart.hasFreezes) yield* this.freezes(series, x, top, Math.max(0, bottom - top));
    const ends = series.map(({ points }) => Number(y(points.at(-1).value ?? 0)));
    for (const [index, end] of spread(ends, 0.7 * rem, top, bottom).entries()) {
      const { colour, letter } = series[index];
      yield svg("text", { class: "end", colour, x: right + 0.2 * rem, y: end, dy: "0.35em" }, letter);
    }
  }

  // Each viewer has a lane of its own, from the top down.
  *freezes(series, x, top, height) {
    const lane = height / series.length;
    for (const [index, { points, letter }] of series.entries()) {
      const y = top + index * lane;
      for (const [first, { at, frozen }] of points.entries()) {
        if (!frozen || points[first - 1]?.frozen) continue;
        const length = points.slice(first).findIndex((point) => !point.frozen);
        const [from, until] = [x(at - MOMENT_S), x(points.at(length < 0 ? -1 : first + length - 1).at)];
        yield svg("rect", { class: "frozen", x: from, y, width: Math.max(1, until - from), height: lane });
      }
      const name = { class: "whose", x: Number(x(points[0].at)) + 3, y: y + lane / 2, dy: "0.35em" };
      if (points.some(({ frozen }) => frozen)) yield svg("text", name, `${letter} froze`);
    }
  }
}
