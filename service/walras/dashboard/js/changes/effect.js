// The difference between two dry runs, tenant by tenant.

import { h } from "../dom.js";
import { count, counted, size } from "../format.js";
import { cell, column, table } from "../parts/card.js";
import { icon } from "../parts/icons.js";
import { note, sentence } from "../parts/states.js";

const [MOST_TENANTS, MOST_RESOURCES] = [12, 6];

// Less than this does not show in three digits.
const differ = (one, other) => Math.abs(one - other) > 0.005 * Math.max(one, other);

/** The tenants and resources that differ, the largest change first, but the tenant `first` before all. */
export function effectOf(unchanged, changed, first) {
  const before = new Map(unchanged.allocations.map((row) => [row.tenant, row]));
  const names = Object.keys(changed.prices);
  const totals = new Map(
    names.map((name) => [name, changed.allocations.reduce((sum, row) => sum + row.entitlement[name], 0)]),
  );
  const rows = changed.allocations.map((row) => {
    const cells = Object.fromEntries(names.map((name) => [name, cellOf(before.get(row.tenant), row, name)]));
    const reach = names.reduce((sum, name) => sum + cells[name].reach / (totals.get(name) || 1), 0);
    return { tenant: row.tenant, cells, reach };
  });
  const affected = rows.filter((row) => row.reach > 0);
  affected.sort((one, other) => (other.tenant === first) - (one.tenant === first) || other.reach - one.reach);
  return {
    affected,
    tenants: rows.length,
    resources: names.filter((name) => affected.some((row) => row.cells[name].reach > 0)),
    observing: changed.status === "observing",
    warnings: changed.warnings,
  };
}

/** Each of `amounts`, `quota` and `target` is [without, with] the change. */
function cellOf(old, row, name) {
  // The solver leaves traces where it means none.
  const tidy = (amount = 0) => (amount < 1e-5 * row.entitlement[name] ? 0 : amount);
  const pair = (tableOf) => [old && tableOf(old)[name], tableOf(row)[name]].map(tidy);
  const pairs = {
    amounts: pair((each) => (row.proposed && each.proposed) ?? each.amounts),
    quota: pair((each) => each.entitlement),
    target: pair((each) => each.equilibrium),
  };
  const gaps = Object.values(pairs).map(([one, other]) => (differ(one, other) ? Math.abs(one - other) : 0));
  return { ...pairs, reach: Math.max(...gaps) };
}

export function effectView({ affected, tenants, resources, observing, warnings }, whyNone = "") {
  const shown = resources.slice(0, MOST_RESOURCES);
  const row = ({ tenant, cells }) =>
    h(
      "tr",
      { "data-key": tenant },
      h("th", { scope: "row" }, tenant),
      shown.map((name) => cell(name, cellView(name, cells[name]))),
    );
  const summary = [
    `This affects ${count(affected.length)} of ${counted(tenants, "tenant")}. `,
    `The table gives ${observing ? "the proposed" : "the next epoch's"} allocations, without → with the change`,
    affected.length > MOST_TENANTS || shown.length < resources.length ? ", where they differ most." : ".",
  ];
  return [
    warnings.map((warning) => h("p", { class: "refusal warning" }, icon("warning"), sentence(warning))),
    affected.length
      ? [
          h("p", null, summary),
          table(
            ["Tenant", ...shown].map((name) => column(name)),
            affected.slice(0, MOST_TENANTS).map(row),
          ),
        ]
      : note(`No tenant's allocation would change in the next epoch. ${whyNone}`),
  ];
}

function cellView(name, { amounts, quota, target }) {
  const move = ([from, to]) =>
    differ(from, to) ? [`${size(name, from)} → `, h("strong", null, size(name, to))] : size(name, to);
  // A smaller gap is left by rounding to whole units.
  const isUnderWay = Math.abs(target[1] - amounts[1]) > Math.max(1, 0.05 * target[1]);
  const remark = (...text) => h("div", { class: "hint" }, text);
  return [
    h("div", null, move(amounts)),
    differ(...quota) && remark("quota ", move(quota)),
    differ(...target) && isUnderWay && remark(`target ${size(name, target[1])}`),
  ];
}
