// A tenant over time.

import { h } from "../dom.js";
import { credit, number, scaleOf, size } from "../format.js";
import { card } from "../parts/card.js";
import { chart } from "../parts/chart.js";
import { csvButton } from "../parts/controls.js";
import { gainChart } from "../parts/gain-chart.js";
import { timeAxis, timeLine } from "../parts/time-axis.js";

export const amountAxis = (resource, largest) => ({
  format: (amount) => size(resource, amount),
  unit: scaleOf(resource, largest).size,
  include: [0],
});

/** Load and credit have a card only if there is any. */
export function performanceCards({ path, rows }, period) {
  const lineCard = (field, title, hint, y, more) =>
    card(
      { id: field, title, hint, ...more },
      chart({
        id: `${field}-chart`,
        label: `${title} over time`,
        series: [timeLine(title, "s0", rows, (row) => row[field])],
        x: timeAxis(rows),
        y,
        empty: "No reports in this time.",
      }),
    );
  const plain = { format: (value) => number(value, 4) };
  const balance = {
    format: (epochs) => credit(epochs, period),
    tick: (epochs) => number(period ? (epochs * period) / 3600 : epochs) + (period ? " h" : ""),
    unit: period ? 3600 / period : 1,
    include: [0],
  };
  return [
    card(
      {
        id: "gain",
        title: "Gain from trade",
        hint: "Performance against its quota, with its 90% interval.",
      },
      gainChart("Gain", rows, (row) => row.gain),
    ),
    lineCard("performance", "Reports", "The mean of each epoch's new reports, in its own unit.", plain, {
      tools: csvButton(path),
    }),
    rows.some((row) => row.load !== null) &&
      lineCard("load", "Load", "The work offered to it, as it reported.", { ...plain, include: [0] }),
    rows.some((row) => row.balance) &&
      lineCard("balance", "Credit", "For how long it has saved its quota's worth, or owes it.", balance),
  ];
}

export function amountsCard({ path, rows }, names, pager) {
  const panel = (name, place) => {
    const series = [
      timeLine("Holds", "s0", rows, (row) => row.amounts[name]),
      timeLine("Proposed", "s1", rows, (row) => row.proposed?.[name]),
      timeLine("Uses", "s2", rows, (row) => row.usage?.[name]),
      timeLine("Quota", "reference", rows, (row) => row.entitlement[name]),
    ].map((line) => ({ ...line, stepped: true }));
    const largest = Math.max(...series.flatMap(({ points }) => points.map(({ y }) => y ?? 0)));
    return h(
      "div",
      { "data-key": name },
      h("h3", null, name),
      chart({
        id: `amounts-${place}`,
        label: `Allocation of ${name} over time`,
        series,
        x: timeAxis(rows),
        y: amountAxis(name, largest),
      }),
    );
  };
  return card(
    { id: "amounts", title: "Allocation over time", tools: [pager, csvButton(path)] },
    h("div", { class: "panels" }, names.map(panel)),
  );
}
