import { gain } from "../format.js";
import { chart, EPOCH_AXIS } from "./chart.js";

/** A line with its band, from history rows and the way to each one's gain. */
export function gainLine(name, rows, gainOf) {
  const point = (row) => {
    const { value, low, high } = gainOf(row);
    return { x: row.epoch, y: low === null ? null : value, low, high };
  };
  return { name, style: "s0", points: rows.map(point) };
}

export const gainChart = (id, series) =>
  chart({
    id,
    label: "Performance against that at the entitlement, by epoch",
    series,
    rules: [{ y: 1, name: "entitlement" }],
    x: EPOCH_AXIS,
    y: { format: gain, tick: (ratio) => gain(ratio, 0), include: [0.98, 1.02] },
    empty: "Nothing is measured yet. This fills in as reports arrive.",
  });
