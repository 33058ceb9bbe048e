// The tenants of a pool. The service searches, sorts and pages them, so that 10,000 cost no more than 25.

import { departmentPath, get, poolPath } from "../api.js";
import { h } from "../dom.js";
import { count, credit, number, percent, sum, UNKNOWN } from "../format.js";
import { departmentLink, tenantLink } from "../links.js";
import { refetching } from "../live.js";
import { card, cell, column, resourceColumn, table } from "../parts/card.js";
import { choice, pager, searchField } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { amountAgainstQuota, flags, gainWithInterval } from "../parts/indicators.js";
import { note } from "../parts/states.js";

const PAGE_SIZE = 25;
// Coming back from a tenant's page finds the table as it was left.
const queries = new Map();

export class TenantTable {
  #answer = null;
  #answered = null;

  /** With `top`, only the tenants under that department. */
  constructor(pool, top = null) {
    this.pool = pool;
    this.top = top;
    const key = this.#pathOf(top);
    if (!queries.has(key))
      queries.set(key, { department: "", search: "", only: "", sort: "name", order: "asc", offset: 0 });
    this.query = queries.get(key);
  }

  async update(epoch) {
    const asked = JSON.stringify([epoch.created_at, epoch.number, this.query]);
    if (asked === this.#answered) return;
    const { department, ...query } = this.query;
    const path = `${this.#pathOf(department || this.top)}/overview`;
    const [answer, part] = await Promise.all([
      get(`${path}/tenants`, { ...query, limit: PAGE_SIZE }),
      department && get(path),
    ]).catch((error) => (department && error.refused ? [] : Promise.reject(error)));
    // The chosen department is gone, or the page lies past the end.
    if (!answer || (query.offset > 0 && !answer.tenants.length)) {
      this.#ask(answer ? {} : { department: "" });
      return this.update(epoch);
    }
    this.#answer = { ...answer, offset: query.offset, counts: part?.epoch };
    this.#answered = asked;
  }

  view(overview, resources, resourcePager, departments) {
    const { epoch, epoch_seconds: period, credit_epochs: creditEpochs } = overview;
    const { tenants, total, offset, counts } = this.#answer;
    const go = (target) => refetching(() => (this.query.offset = target));
    const observing = epoch.status === "observing";
    const choices = departments.filter(({ department }) => department !== this.top);
    const figures = [
      choices.length > 0 && ["Department", (row) => this.#departmentOf(row, choices)],
      tenants.some((row) => "load" in row) && ["Load", (row) => number(row.load ?? null)],
      creditEpochs > 0 && ["Credit", (row) => credit(row.balance, period)],
    ].filter(Boolean);
    const columns = [
      this.#sortable("name", "Tenant"),
      this.#sortable("gain", observing ? "Expected against quota" : "Performance against quota"),
      this.#sortable("budget", "Budget"),
      figures.map(([label]) => column(label)),
      resources.map(resourceColumn),
    ];
    const ends = tenants.flatMap(({ gain }) => (gain.verdict === "unknown" ? [] : [gain.low, gain.high]));
    const reach = Math.min(Math.max(0.05, ...ends.map((ratio) => Math.abs(ratio - 1))), 1);
    // Credit may scale all prices and budgets down together.
    const worths = Object.values(overview.resources).map(
      ({ price, capacity, unit }) => (price * capacity) / unit,
    );
    const worth = sum(worths) || 1;
    const hint = [
      `What each ${observing ? "would hold" : "holds"} / its quota, which is the notch on the bar.`,
      tenants.some((row) => row.usage) && " The thin bar is its usage.",
    ];
    const tools = [
      searchField(this.query.search, (search) => this.#ask({ search })),
      choices.length > 0 && this.#departmentChoice(choices),
      this.#filters(counts ?? epoch),
    ];
    return card(
      { id: "tenants", title: "Tenants", hint, tools },
      total
        ? table(
            columns,
            tenants.map((tenant) => this.#row(tenant, { figures, resources, reach, worth })),
          )
        : note("No tenant matches."),
      h(
        "footer",
        null,
        h("div", null, resourcePager),
        total > PAGE_SIZE && pager("tenants", offset, PAGE_SIZE, total, go),
      ),
    );
  }

  #pathOf(department) {
    return department ? departmentPath(this.pool, department) : poolPath(this.pool);
  }

  #departmentOf({ department }, choices) {
    const hasPage = choices.some((each) => each.department === department);
    return hasPage
      ? h("a", { href: departmentLink(this.pool, department) }, department)
      : (department ?? UNKNOWN);
  }

  #ask(changes) {
    Object.assign(this.query, { offset: 0 }, changes);
  }

  #departmentChoice(departments) {
    const onchange = refetching((event) => this.#ask({ department: event.currentTarget.value }));
    const option = (value, text) =>
      h("option", { value, "data-key": value, selected: value === this.query.department }, text);
    return h(
      "select",
      { "aria-label": "Department", onchange },
      option("", this.top ? `All of ${this.top}` : "All departments"),
      departments.map(({ department, path }) => option(department, path.slice(this.top ? 1 : 0).join(" / "))),
    );
  }

  #filters({ tenants, silent, guarded, pinned, unresponsive, gain, expected_gain: expected }) {
    const options = [
      ["", "All", tenants],
      ["worse", "Worse off", (expected ?? gain).verdicts.worse],
      ["silent", "Silent", silent],
      ["guarded", "Guarded", guarded],
      ["pinned", "Pinned", pinned],
    ];
    if (unresponsive || this.query.only === "unresponsive")
      options.push(["unresponsive", "Unresponsive", unresponsive]);
    const labelled = options.map(([value, text, size]) => [
      value,
      [text, h("span", { class: "muted" }, count(size))],
    ]);
    return choice("Show only", labelled, this.query.only, (only) => this.#ask({ only }));
  }

  #sortable(sort, label) {
    const active = this.query.sort === sort;
    const ascending = this.query.order === "asc";
    const onclick = refetching(() => this.#ask({ sort, order: active && ascending ? "desc" : "asc" }));
    const button = h(
      "button",
      { class: "sort", onclick },
      label,
      active && icon(ascending ? "better" : "worse"),
    );
    return column(button, {
      class: `sortable by-${sort}`,
      "aria-sort": active && (ascending ? "ascending" : "descending"),
    });
  }

  #row(row, { figures, resources, reach, worth }) {
    const amount = (name) =>
      Object.hasOwn(row.amounts, name)
        ? amountAgainstQuota(
            name,
            (row.proposed ?? row.amounts)[name],
            row.entitlement[name],
            row.usage?.[name],
          )
        : UNKNOWN;
    return h(
      "tr",
      { "data-key": row.tenant },
      h("th", { scope: "row" }, h("a", { href: tenantLink(this.pool, row.tenant) }, row.tenant), flags(row)),
      h("td", { class: "wide" }, gainWithInterval(row.gain, reach)),
      h("td", { class: figures.length ? null : "wide", "data-label": "Budget" }, percent(row.budget / worth)),
      figures.map(([label, valueOf]) => cell(label, valueOf(row))),
      resources.map((name) => cell(name, amount(name))),
    );
  }
}
