// A pool over time.

import { percent } from "../format.js";
import { card } from "../parts/card.js";
import { chart, EPOCH_AXIS, epochLine } from "../parts/chart.js";
import { csvButton } from "../parts/controls.js";
import { gainChart, gainLine } from "../parts/gain-chart.js";

const SHARE_AXIS = { format: percent, include: [0, 0.01] };

export function gainCard({ path, rows }) {
  const hint = "Performance against the entitlements, with its 90% interval.";
  return card(
    { id: "gain", title: "Gain from trade", hint, tools: csvButton(path) },
    gainChart("gain-chart", [gainLine("Average tenant", rows, (row) => row.gain)]),
  );
}

/** Prices per core and per byte share no axis, but the worth of all cores and of all bytes do. */
export function pricesCard({ path, rows }, names, pager) {
  const hint = "Each resource's share of the pool's worth.";
  const series = names.map((name, place) => epochLine(name, `s${place}`, rows, (row) => row.worth[name]));
  return card(
    { id: "prices", title: "Prices", hint, tools: [pager, csvButton(path)] },
    chart({ id: "prices-chart", label: "Prices by epoch", series, x: EPOCH_AXIS, y: SHARE_AXIS }),
  );
}

export function movementCard({ path, rows }) {
  const hint = "The share of a resource that changed hands. Moving it evicts jobs.";
  const shares = (row) => Object.values(row.movement);
  const series = [
    epochLine("Most moved resource", "s0", rows, (row) => Math.max(...shares(row))),
    epochLine(
      "Average",
      "reference",
      rows,
      (row) => shares(row).reduce((sum, share) => sum + share) / shares(row).length,
    ),
  ];
  return card(
    { id: "movement", title: "Movement", hint, tools: csvButton(path) },
    chart({ id: "movement-chart", label: "Movement by epoch", series, x: EPOCH_AXIS, y: SHARE_AXIS }),
  );
}
