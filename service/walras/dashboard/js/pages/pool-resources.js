import { h } from "../dom.js";
import { percent, size, UNKNOWN } from "../format.js";
import { card, cell, column, table } from "../parts/card.js";
import { price } from "../parts/marks.js";

export function resourcesCard({ resources }, names, pager) {
  const row = (name) => {
    const { capacity, allocated, unit, price: perUnit } = resources[name];
    return h(
      "tr",
      { "data-key": name },
      h("th", { scope: "row" }, name),
      cell("Capacity", size(name, capacity)),
      cell("Allocated", allocated === null || !capacity ? UNKNOWN : percent(allocated / capacity)),
      cell("Price", price(name, perUnit, unit)),
    );
  };
  const hint = "A price is a share of the whole pool's worth.";
  return card(
    { id: "resources", title: "Resources", hint, tools: pager },
    table(
      ["Resource", "Capacity", "Allocated", "Price"].map((name) => column(name)),
      names.map(row),
    ),
  );
}
