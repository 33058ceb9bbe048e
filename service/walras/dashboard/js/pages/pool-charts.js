// A pool over time.

import { percent, sum } from "../format.js";
import { card } from "../parts/card.js";
import { chart } from "../parts/chart.js";
import { csvButton } from "../parts/controls.js";
import { gainChart } from "../parts/gain-chart.js";
import { timeAxis, timeLine } from "../parts/time-axis.js";

const SHARE_AXIS = { format: percent, include: [0, 0.01] };

export function gainCard({ path, rows }) {
  const hint = "Performance against static quotas, with its 90% interval.";
  return card(
    { id: "gain", title: "Gain from trade", hint, tools: csvButton(path) },
    gainChart("Average tenant", rows, (row) => row.expected_gain ?? row.gain),
  );
}

/** Prices per core and per byte share no axis, but the worth of all cores and of all bytes do. */
export function pricesCard({ path, rows }, names, pager) {
  const hint = "Each resource's share of the pool's worth.";
  // Credit may scale all prices down together, which says nothing of any one resource.
  const share = ({ worth }, name) => worth[name] && worth[name] / sum(Object.values(worth));
  const series = names.map((name, place) => timeLine(name, `s${place}`, rows, (row) => share(row, name)));
  return card(
    { id: "prices", title: "Prices", hint, tools: [pager, csvButton(path)] },
    chart({ id: "prices-chart", label: "Prices over time", series, x: timeAxis(rows), y: SHARE_AXIS }),
  );
}

export function movementCard({ path, rows }) {
  const hint = "The share of a resource that changed hands. Moving it evicts jobs.";
  const shares = (row) => Object.values(row.movement);
  const series = [
    timeLine("Most moved resource", "s0", rows, (row) => Math.max(...shares(row))),
    timeLine("Average", "reference", rows, (row) => sum(shares(row)) / shares(row).length),
  ];
  return card(
    { id: "movement", title: "Movement", hint, tools: csvButton(path) },
    chart({ id: "movement-chart", label: "Movement over time", series, x: timeAxis(rows), y: SHARE_AXIS }),
  );
}
