// The explanation route's answer, in words and as a table.

import { h } from "../dom.js";
import { count, credit, exchangeRate, gain, interval, number, percent, size, UNKNOWN } from "../format.js";
import { card, cell, column, figureList, table } from "../parts/card.js";
import { amountAgainstQuota, VERDICTS } from "../parts/indicators.js";
import { answer, withCode } from "../parts/summaries.js";

const TONES = { better: "good", level: "level", worse: "warning", unknown: "waiting" };
const BOUNDS = {
  limit_or_demand: "limit or demand",
  department: "its department's limit",
  silent: "quota (silent)",
  caution: "less is not yet shown safe",
  guard: "guard, after a loss",
};

export function outcomeCard({ status, gain: outcome, estimate, balance, load, epoch_seconds: period }) {
  const known = outcome.verdict !== "unknown";
  const range = interval(outcome, gain) && `The 90% interval is ${interval(outcome, gain)}.`;
  const basis = {
    measured: `against its quota, measured from recent reports. ${range}`,
    predicted: `is expected against its quota. ${range}`,
    declared: "against its quota, by its declared utility.",
  }[outcome.basis];
  const figures = [
    ["Reports", count(estimate.observations)],
    ["Noise", percent(estimate.noise, 2)],
    load !== null && ["Load", number(load)],
    balance !== 0 && ["Credit", credit(balance, period)],
  ];
  return answer(
    "outcome",
    status === "observing" ? "Would it be better off?" : "Is it better off?",
    [TONES[outcome.verdict], VERDICTS[outcome.verdict]],
    known && h("p", { class: "big" }, gain(outcome.value)),
    h("p", null, known ? basis : "There is too little recent evidence to compare with its quota."),
    figureList(figures.filter(Boolean)),
  );
}

export const whyCard = ({ sentences }) =>
  card(
    { id: "why", title: "Why this allocation?" },
    h(
      "ul",
      { class: "sentences" },
      sentences.map((text) => h("li", null, withCode(text))),
    ),
  );

export function tradesCard({ status, resources, reserved }, names, pager) {
  const observing = status === "observing";
  const columns = [
    [
      `${observing ? "Would hold" : "Holds"} / quota`,
      (name, { amount, proposed, entitlement, usage }) =>
        amountAgainstQuota(name, proposed ?? amount, entitlement, usage),
    ],
    names.some((name) => resources[name].usage !== null) && ["Uses", (name, { usage }) => size(name, usage)],
    reserved && [
      "Reserved",
      (name) => (Object.hasOwn(reserved, name) ? size(name, reserved[name]) : UNKNOWN),
    ],
    ["Trade", (name, { bought, sold }) => (bought || sold ? signed(name, bought - sold) : UNKNOWN)],
    ["Trades at", (name) => exchangeRate(name, resources)],
    ["Bound by", (_, { bound }) => BOUNDS[bound] ?? bound ?? UNKNOWN],
    !observing && ["Last change", lastChange],
  ].filter(Boolean);
  const row = (name) =>
    h(
      "tr",
      { "data-key": name },
      h("th", { scope: "row" }, name),
      columns.map(([label, content]) => cell(label, content(name, resources[name]))),
    );
  const hint =
    "A trade starts from the quota. The allocation follows it a little at a time, and in whole steps.";
  return card(
    { id: "trades", title: observing ? "Proposed trades" : "Trades", hint, tools: pager },
    table([column("Resource"), columns.map(([label]) => column(label))], names.map(row)),
  );
}

const signed = (name, amount) => `${amount > 0 ? "+" : "−"}${size(name, Math.abs(amount))}`;

function lastChange(name, { amount, before, entitlement }) {
  const change = amount - (before ?? amount);
  return Math.abs(change) > 1e-5 * Math.max(amount, entitlement) ? signed(name, change) : UNKNOWN;
}
