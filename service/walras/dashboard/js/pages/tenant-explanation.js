// The explanation route's answer, in words and as a table.

import { h } from "../dom.js";
import { count, gain, interval, percent, size, UNKNOWN } from "../format.js";
import { answer } from "../parts/answers.js";
import { card, cell, column, figureList, table } from "../parts/card.js";
import { amountAgainstEntitlement, price, VERDICTS } from "../parts/marks.js";

const TONES = { better: "good", level: "level", worse: "warning", unknown: "waiting" };
const COLUMNS = ["Holds / entitlement", "Trade", "Price", "Market's answer", "Bound", "Last change"];
const BOUNDS = { limit_or_demand: "limit or demand", silent: "entitlement (silent)" };

export function outcomeCard({ gain: outcome, budget, estimate }) {
  const basis = {
    measured: `against its own quota, measured from recent reports. The 90% interval is ${interval(outcome, gain)}.`,
    declared: "against its own quota, by its declared utility.",
    predicted: "against its own quota, as predicted.",
  }[outcome.basis];
  return answer(
    "outcome",
    "Is it better off?",
    [TONES[outcome.verdict], VERDICTS[outcome.verdict]],
    outcome.value !== null && h("p", { class: "big" }, gain(outcome.value)),
    h("p", null, basis ?? "There is nothing to compare with its own quota yet."),
    figureList([
      ["Budget", percent(budget.total)],
      ["Reports", count(estimate.observations)],
      ["Noise", percent(estimate.noise, 2)],
    ]),
  );
}

export const whyCard = ({ sentences }) =>
  card(
    { id: "why", title: "Why this allocation?" },
    h(
      "ul",
      { class: "sentences" },
      sentences.map((text) => h("li", null, text)),
    ),
  );

export function tradesCard({ resources }, names, pager) {
  const row = (name) =>
    h(
      "tr",
      { "data-key": name },
      h("th", { scope: "row" }, name),
      tradeCells(name, resources[name]).map((content, place) => cell(COLUMNS[place], content)),
    );
  const hint =
    "The market starts from the entitlement. Amounts follow its answer gradually, and in whole steps.";
  return card(
    { id: "trades", title: "Trades", hint, tools: pager },
    table(
      ["Resource", ...COLUMNS].map((name) => column(name)),
      names.map(row),
    ),
  );
}

function tradeCells(
  name,
  { amount, entitlement, sold, bought, price: perUnit, unit, equilibrium, bound, before },
) {
  const tidy = (value) => (value < 1e-5 * Math.max(amount, entitlement) ? 0 : value);
  const change = before === null ? 0 : tidy(Math.abs(amount - before));
  return [
    amountAgainstEntitlement(name, amount, entitlement),
    bought || sold ? `${bought ? "bought" : "sold"} ${size(name, bought || sold)}` : UNKNOWN,
    price(name, perUnit, unit),
    size(name, tidy(equilibrium)),
    BOUNDS[bound] ?? bound ?? UNKNOWN,
    change ? `${amount > before ? "+" : "−"}${size(name, change)}` : UNKNOWN,
  ];
}
