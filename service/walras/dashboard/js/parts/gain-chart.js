import { gain } from "../format.js";
import { chart } from "./chart.js";
import { timeAxis, timeOf } from "./time-axis.js";

/** From history rows and the way to each one's gain. What an observing pool only expects has its own line. */
export function gainChart(name, rows, gainOf) {
  const line = (label, style, observing) => ({
    name: label,
    style,
    points: rows.map((row) => {
      const { value, low, high } = gainOf(row);
      const shown = value !== null && low !== null && (row.status === "observing") === observing;
      return shown ? { x: timeOf(row), y: value, low, high } : { x: timeOf(row), y: null };
    }),
  });
  return chart({
    id: "gain-chart",
    label: "Performance against that with static quotas, over time",
    series: [line(name, "s0", false), line("Expected of the proposal", "s1", true)],
    rules: [{ y: 1, name: "quota" }],
    x: timeAxis(rows),
    y: { format: gain, tick: (ratio) => gain(ratio, 0), include: [0.98, 1.02] },
    empty: "Nothing is known yet. This fills in as reports arrive.",
  });
}
