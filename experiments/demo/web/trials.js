// What the trials measured, in the tour's panel.

import { html } from "demo/dom";

const DOUBTS = {
  degraded: "The computer was straining, so these may be off.",
  invalid: "The computer could not keep up. Do not trust these.",
};

// A figure is called a gain or a cost only if it was one.
const HEADINGS = { gain: ["Gain", "No gain"], cost: ["Cost", "No cost"] };
const headingOf = (kind, { rose }) => (rose === null ? "Unknown" : HEADINGS[kind][rose ? 0 : 1]);

function figure(kind, result) {
  const own = result[kind];
  return html(
    "p",
    { class: `figure ${own.rose ? kind : ""}` },
    html("b", {}, `${headingOf(kind, own)}: `),
    `${own.label} `,
    html("span", {}, `Without: ${own.without}. `, html("strong", {}, `With: ${own.with}.`)),
  );
}

export function resultOf(result, waitS) {
  if (result?.failure) return [html("p", { class: "doubt" }, `The comparison failed: ${result.failure}`)];
  if (!result) return waitS === null ? [] : [html("p", {}, `Measuring both sides. The result comes in ${waitS} s.`)];
  const doubt = DOUBTS[result.verdict];
  const basis = `Measured over the first ${result.measured_s} s of one run each. ${doubt ?? ""}`;
  return [figure("gain", result), figure("cost", result), html("p", { class: doubt ? "doubt" : "basis" }, basis)];
}

export function summaryOf(stops, results) {
  const cell = (kind, result) => {
    const { label, rose, ...sides } = result[kind];
    const lead = rose ? "" : `${headingOf(kind, result[kind])}. `;
    return html("td", {}, `${lead}${label}: `, html("strong", {}, `${sides.without} → ${sides.with}`));
  };
  const row = ({ key, title }) => {
    const result = results[key];
    const name = html("th", { scope: "row" }, title + (DOUBTS[result?.verdict] ? " (in doubt)" : ""));
    if (!result?.gain) return html("tr", {}, name, html("td", { colspan: 2 }, "Not measured: try it at its stop."));
    return html("tr", {}, name, cell("gain", result), cell("cost", result));
  };
  const rows = stops.filter(({ trouble }) => trouble).map(row);
  const head = html("tr", {}, ...["Without → with", "Gain", "Cost"].map((text) => html("th", { scope: "col" }, text)));
  return rows.length ? [html("table", {}, head, ...rows)] : [];
}
