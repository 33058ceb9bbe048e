// Small pictures and labels that sit in a line of text or a table's cell.

import { h, svg } from "../dom.js";
import { gain, interval, number, scaleOf, size } from "../format.js";
import { icon } from "./icons.js";

export const VERDICTS = {
  better: "Better off",
  level: "No clear difference",
  worse: "Worse off",
  unknown: "Not known yet",
};
const FLAGS = {
  silent: "No recent reports, so it gets at least its quota",
  guarded: "It failed or measurably did worse, so its allocation is held up",
  unresponsive: "Its reports do not depend on its allocation",
  pinned: "An operator holds it at its quota",
};

const at = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(2)}%`;
const picture = (kind, ...shapes) => svg("svg", { class: `mark ${kind}`, "aria-hidden": "true" }, shapes);

export const badge = (tone, text, title) => h("span", { class: `badge ${tone}`, title }, icon(tone), text);

export const flags = (tenant) =>
  Object.keys(FLAGS)
    .filter((flag) => tenant[flag])
    .map((flag) => badge(flag, flag, FLAGS[flag]));

/** A bar whose notch is the quota; it is full at twice that. A thin one under it is the usage, if known. */
export function amountAgainstQuota(resource, amount, quota, usage = null) {
  const scale = scaleOf(resource, quota || amount);
  const scaled = (value) => number(Math.round((1e4 * value) / scale.size) / 1e4);
  const bar = (kind, share, y, height) =>
    svg("rect", { class: kind, width: at(share), y, height, rx: height / 2 });
  const share = (value) => (value > 0 ? value / quota / 2 : 0);
  return h(
    "div",
    { class: "amount", title: usage !== null && `Its jobs hold ${size(resource, usage)}` },
    h("span", null, scaled(amount), h("span", { class: "muted" }, ` / ${scaled(quota)} ${scale.name}`)),
    picture(
      "bullet",
      bar("track", 1, 3, 6),
      bar("fill", share(amount), 3, 6),
      usage !== null && bar("usage", share(usage), 10, 3),
      quota > 0 && svg("line", { class: "notch", x1: "50%", x2: "50%", y1: 0, y2: 12 }),
    ),
  );
}

/** The gain with its interval, on an axis that runs `reach` to either side of the quota. */
export function gainWithInterval(tenantGain, reach) {
  const { verdict, basis, low, high } = tenantGain;
  const value = verdict === "unknown" ? null : tenantGain.value;
  const x = (ratio) => at(0.5 + (ratio - 1) / reach / 2);
  const detail = basis === "declared" ? "declared utility" : interval(tenantGain, gain);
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
      value !== null && svg("line", { class: "span", x1: x(low), x2: x(high), y1: 6, y2: 6 }),
      value !== null && svg("circle", { cx: x(value), cy: 6, r: 3.5 }),
    ),
    h("span", { class: "muted detail" }, value === null ? "not known yet" : detail),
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
