// A tenant over time.

import { h } from "../dom.js";
import { number, scaleOf, size } from "../format.js";
import { card } from "../parts/card.js";
import { chart, EPOCH_AXIS, epochLine } from "../parts/chart.js";
import { csvButton } from "../parts/controls.js";
import { gainChart, gainLine } from "../parts/gain-chart.js";

export const amountAxis = (resource, largest) => ({
  format: (amount) => size(resource, amount),
  unit: scaleOf(resource, largest).size,
  include: [0],
});

export function performanceCards({ path, rows }) {
  const reported = chart({
    id: "reported-chart",
    label: "Reported performance by epoch",
    series: [epochLine("Reported", "s0", rows, (row) => row.performance)],
    x: EPOCH_AXIS,
    y: { format: (value) => number(value, 4) },
    empty: "No reports in these epochs.",
  });
  return [
    card(
      {
        id: "gain",
        title: "Gain from trade",
        hint: "Performance against the entitlement, with its 90% interval.",
      },
      gainChart("gain-chart", [gainLine("Gain", rows, (row) => row.gain)]),
    ),
    card(
      {
        id: "reported",
        title: "Feedback",
        hint: "The mean of each epoch's new reports, in the tenant's own unit.",
        tools: csvButton(path),
      },
      reported,
    ),
  ];
}

export function amountsCard({ path, rows }, names, pager) {
  const panel = (name, place) => {
    const series = [
      epochLine("Holds", "s0", rows, (row) => row.amounts[name]),
      epochLine("Entitlement", "reference", rows, (row) => row.entitlement[name]),
    ];
    const largest = Math.max(...series.flatMap(({ points }) => points.map(({ y }) => y ?? 0)));
    return h(
      "div",
      { "data-key": name },
      h("h3", null, name),
      chart({
        id: `amounts-${place}`,
        label: `Amounts of ${name} by epoch`,
        series,
        x: EPOCH_AXIS,
        y: amountAxis(name, largest),
      }),
    );
  };
  return card(
    { id: "amounts", title: "Amounts over time", tools: [pager, csvButton(path)] },
    h("div", { class: "panels" }, names.map(panel)),
  );
}
