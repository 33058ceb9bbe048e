// The totals of a pool's departments, as a tree.

import { get, poolPath } from "../api.js";
import { h } from "../dom.js";
import { count, size, UNKNOWN } from "../format.js";
import { departmentLink } from "../links.js";
import { card, cell, column, resourceColumn, table } from "../parts/card.js";
import { amountAgainstQuota } from "../parts/indicators.js";
import { inTreeOrder, Tree } from "../parts/tree.js";

export class DepartmentTable {
  /** Each parent before its children, with the `path` that leads to each. */
  rows = [];
  #answered = null;
  #tree = new Tree();

  /** With `top`, only that department and those under it. */
  constructor(pool, top = null) {
    this.pool = pool;
    this.top = top;
  }

  async update(epoch) {
    if (epoch.created_at === this.#answered) return;
    const { departments = [] } = await get(`${poolPath(this.pool)}/epochs/latest`, { limit: 1 });
    this.rows = inTreeOrder(departments, this.top);
    this.#answered = epoch.created_at;
  }

  view(resources, resourcePager) {
    if (!this.rows.length) return null;
    const hasLimits = this.rows.some(({ limit }) => Object.keys(limit).length);
    const hasReserved = this.rows.some(({ reserved }) => Object.values(reserved).some(Boolean));
    const promises = [
      hasLimits && ["Limit", ({ limit }) => Object.entries(limit)],
      hasReserved && ["Reserved", ({ reserved }) => Object.entries(reserved).filter(([, amount]) => amount)],
    ].filter(Boolean);
    const row = (each) =>
      h(
        "tr",
        { "data-key": each.department },
        this.#tree.heading(each, this.#name(each.department)),
        cell("Tenants", count(each.tenants)),
        promises.map(([label, entriesOf]) => cell(label, amountList(entriesOf(each)))),
        resources.map((name) =>
          cell(
            name,
            Object.hasOwn(each.amounts, name)
              ? amountAgainstQuota(name, each.amounts[name], each.entitlement[name])
              : UNKNOWN,
          ),
        ),
      );
    const hint = "What each holds / its quota, for all under it together.";
    return card(
      { id: "departments", title: "Departments", hint, tools: resourcePager },
      table(
        [
          ["Department", "Tenants", ...promises.map(([label]) => label)].map((label) => column(label)),
          resources.map(resourceColumn),
        ],
        this.#tree.unfolded(this.rows).map(row),
      ),
    );
  }

  #name(department) {
    return department === this.top
      ? department
      : h("a", { href: departmentLink(this.pool, department) }, department);
  }
}

const amountList = (entries) =>
  entries.length ? entries.map(([name, amount]) => h("div", null, `${size(name, amount)} ${name}`)) : UNKNOWN;
