import { h } from "../dom.js";
import { exchangeRate, percent, size, UNKNOWN } from "../format.js";
import { card, cell, column, table } from "../parts/card.js";

export function resourcesCard({ resources }, names, pager) {
  const row = (name) => {
    const { capacity, allocated } = resources[name];
    return h(
      "tr",
      { "data-key": name },
      h("th", { scope: "row" }, name),
      cell("Capacity", size(name, capacity)),
      cell("Allocated", allocated === null || !capacity ? UNKNOWN : percent(allocated / capacity)),
      cell("Trades at", exchangeRate(name, resources)),
    );
  };
  return card(
    { id: "resources", title: "Resources", tools: pager },
    table(
      ["Resource", "Capacity", "Allocated", "Trades at"].map((name) => column(name)),
      names.map(row),
    ),
  );
}
