// The learned utility, one resource at a time, over the reports that it was learned from.

import { poolPath } from "../api.js";
import { h } from "../dom.js";
import { interval, number, percent, quote, size } from "../format.js";
import { card } from "../parts/card.js";
import { chart } from "../parts/chart.js";
import { curl, note } from "../parts/states.js";
import { amountAxis } from "./tenant-charts.js";

// The curves are for the latest load, so reports at a load further from it would not lie on them.
const NEAR_LOAD = 0.15;

const latestLoad = (reports) => reports.findLast(({ load }) => load > 0)?.load ?? null;

export function curvesCard(pool, explanation, estimate, names, pager) {
  const learned = estimate.source === "learned";
  const title = learned ? "What Walras has learned" : "Declared utility";
  if (!Object.keys(estimate.curves).length)
    return card({ id: "curves", title }, nothingLearned(pool, explanation.tenant, estimate));

  const dots = learned ? adjustedReports(estimate) : () => [];
  // One vertical scale for all panels, so that a steeper curve is a resource that matters more.
  const drawn = names.filter((name) => Object.hasOwn(estimate.curves, name));
  const include = drawn
    .flatMap((name) => [...estimate.curves[name].low, ...estimate.curves[name].high])
    .filter((y) => y !== null);
  const panel = (name, place) =>
    h(
      "div",
      { "data-key": name },
      h("h3", null, name, h("span", { class: "muted" }, marginal(name, estimate))),
      curve(`curve-${place}`, name, estimate, explanation.resources[name] ?? {}, dots(name), include),
    );
  const fit =
    estimate.fit === null ? "" : ` The model explains ${percent(estimate.fit, 2)} of their variance.`;
  const load = latestLoad(estimate.recent_reports);
  const hint = learned
    ? `Expected performance as one resource varies${load ? `, at the latest load of ${number(load)}` : ""}, with its 90% band. Dots are recent reports${load ? " near that load" : ""}, adjusted for the other resources held. Shape: ${estimate.shape}.${fit}`
    : `Utility as one resource varies. Family: ${estimate.shape}.`;
  return card({ id: "curves", title, hint, tools: pager }, h("div", { class: "panels" }, drawn.map(panel)));
}

function nothingLearned(pool, tenant, { observations }) {
  if (observations) return note("Its reports are not enough for an estimate yet.");
  return [
    note("Nothing yet. Walras learns from any number that says how well the tenant's work is going:"),
    curl("POST", `${poolPath(pool)}/feedback`, { tenant, value: 1840.5 }),
  ];
}

function marginal(name, { marginal_value: values, unit }) {
  if (!values[name]) return "";
  const { factor, per } = quote(name, unit[name]);
  const format = (value) => number(value * factor);
  const range = interval(values[name], format);
  return `marginal value ${format(values[name].value)} ${per}${range && ` (${range})`}`;
}

function curve(id, name, { curves, at, source }, { entitlement, proposed = null }, dots, include) {
  const { amounts, value, low, high } = curves[name];
  const points = amounts.map((x, place) => ({ x, y: value[place], low: low[place], high: high[place] }));
  const within = ({ x }) => x >= amounts[0] && x <= amounts.at(-1);
  // An outlier, such as a crashed job's report, must not flatten the curves.
  const [least, most] = [Math.min(...include), Math.max(...include)];
  const near = ({ y }) => y >= least - (most - least) / 2 && y <= most + (most - least) / 2;
  const nearest = amounts.reduce((best, x) =>
    Math.abs(x - at[name]) < Math.abs(best - at[name]) ? x : best,
  );
  return chart({
    id,
    label: `Expected performance by amount of ${name}`,
    series: [{ name: source === "learned" ? "Expected" : "Utility", style: "s0", points }],
    dots: dots.filter(within).filter(near),
    rules: [
      { name: "quota", x: entitlement, low: true },
      { name: proposed === null ? "now" : "proposed", x: at[name] },
    ].filter(within),
    x: { ...amountAxis(name, amounts.at(-1)), caption: (x) => `At ${size(name, x)}`, rest: nearest },
    y: { format: number, include },
  });
}

/** A report reflects every resource. Take off what the curves ascribe to the others' being away from `at`. */
function adjustedReports({ curves, at, recent_reports: recent }) {
  const latest = latestLoad(recent);
  const reports = recent.filter(
    ({ load }) => latest === null || Math.abs(load - latest) <= NEAR_LOAD * latest,
  );
  const effect = (name, amounts) => valueAt(curves[name], amounts[name]) - valueAt(curves[name], at[name]);
  const totals = reports.map(({ amounts }) =>
    Object.keys(curves).reduce((sum, name) => sum + effect(name, amounts), 0),
  );
  return (name) =>
    reports.map(({ amounts, value }, place) => ({
      x: amounts[name],
      y: value - totals[place] + effect(name, amounts),
    }));
}

/** Linear between the curve's points, and beyond its ends. NaN where the curve is unknown. */
function valueAt({ amounts, value }, x) {
  const above = amounts.findIndex((amount) => amount >= x);
  const right = above < 0 ? amounts.length - 1 : Math.max(above, 1);
  const [from, to, width] = [
    value[right - 1] ?? NaN,
    value[right] ?? NaN,
    amounts[right] - amounts[right - 1],
  ];
  return width > 0 ? from + ((to - from) * (x - amounts[right - 1])) / width : 0;
}
