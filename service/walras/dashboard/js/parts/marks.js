// Small pictures and labels that sit in a line of text or a table's cell.

import { h, svg } from "../dom.js";
import { gain, interval, number, percent, quote, scaleOf, UNKNOWN } from "../format.js";
import { icon } from "./icons.js";

export const VERDICTS = {
  better: "Better off",
  level: "No clear difference",
  worse: "Worse off",
  unknown: "Not measured yet",
};
const FLAGS = {
  silent: "No recent reports, so it gets at least its entitlement",
  guarded: "It measurably did worse, so the guard holds it nearer its entitlement",
  pinned: "An operator holds it at its entitlement",
};

const at = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(2)}%`;
const picture = (kind, ...shapes) => svg("svg", { class: `mark ${kind}`, "aria-hidden": "true" }, shapes);

export const badge = (tone, text, title) => h("span", { class: `badge ${tone}`, title }, icon(tone), text);

export const flags = (tenant) =>
  Object.keys(FLAGS)
    .filter((flag) => tenant[flag])
    .map((flag) => badge(flag, flag, FLAGS[flag]));

export function price(resource, perUnit, unit) {
  if (perUnit === null) return UNKNOWN;
  const { factor, per } = quote(resource, unit);
  return perUnit * factor < 1e-12
    ? "free"
    : [percent(perUnit * factor), h("span", { class: "muted" }, ` ${per}`)];
}

/** A bar whose notch is the entitlement; it is full at twice that. */
export function amountAgainstEntitlement(resource, amount, entitlement) {
  const scale = scaleOf(resource, Math.max(amount, entitlement));
  const scaled = (value) => number(Math.round((1e4 * value) / scale.size) / 1e4);
  return h(
    "div",
    { class: "amount" },
    h("span", null, scaled(amount), h("span", { class: "muted" }, ` / ${scaled(entitlement)} ${scale.name}`)),
    picture(
      "bullet",
      svg("rect", { class: "track", width: "100%", y: 3, height: 6, rx: 3 }),
      svg("rect", {
        class: "fill",
        width: at(amount > 0 ? amount / entitlement / 2 : 0),
        y: 3,
        height: 6,
        rx: 3,
      }),
      entitlement > 0 && svg("line", { class: "notch", x1: "50%", x2: "50%", y1: 0, y2: 12 }),
    ),
  );
}

/** The gain with its interval, on an axis that runs `reach` to either side of the entitlement. */
export function gainWithInterval(tenantGain, reach) {
  const { verdict, basis, value, low, high } = tenantGain;
  const x = (ratio) => at(0.5 + (ratio - 1) / reach / 2);
  const detail = {
    measured: interval(tenantGain, gain),
    declared: "declared utility",
    predicted: "predicted",
  }[basis];
  return h(
    "div",
    { class: `gain ${verdict}` },
    h(
      "span",
      { class: "value", title: VERDICTS[verdict] },
      icon(verdict),
      h("span", { class: "unseen" }, VERDICTS[verdict]),
      gain(value),
    ),
    picture(
      "whisker",
      svg("line", { class: "notch", x1: "50%", x2: "50%", y1: -6, y2: 18 }),
      low !== null && svg("line", { class: "span", x1: x(low), x2: x(high), y1: 6, y2: 6 }),
      value !== null && svg("circle", { cx: x(value), cy: 6, r: 3.5 }),
    ),
    h("span", { class: "muted detail" }, detail ?? "not measured"),
  );
}

/** How many tenants have each verdict, as one bar and in words. */
export function verdictBar(counts) {
  const total = Object.values(counts).reduce((sum, part) => sum + part, 0);
  const occurring = Object.keys(VERDICTS).filter((verdict) => counts[verdict]);
  let start = 0;
  const segments = occurring.map((verdict) => {
    const x = at(start / total);
    start += counts[verdict];
    return svg("rect", { class: verdict, x, width: at(counts[verdict] / total), height: "100%", rx: 3 });
  });
  const entry = (verdict) =>
    h(
      "li",
      { class: verdict },
      icon(verdict),
      h("strong", null, number(counts[verdict])),
      VERDICTS[verdict].toLowerCase(),
    );
  return h("div", { class: "verdicts" }, picture("stack", segments), h("ul", null, occurring.map(entry)));
}
