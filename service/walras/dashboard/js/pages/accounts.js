// Resource-hours in a period, for a pool, a department or a tenant.

import { departmentPath, get, poolPath, tenantPath } from "../api.js";
import { action, h } from "../dom.js";
import { countsBytes, GIB, hours, UNKNOWN } from "../format.js";
import { refetching } from "../live.js";
import { card, cell, column, pageHeading, table } from "../parts/card.js";
import { choice, csvButton, pager, searchField } from "../parts/controls.js";
import { emptyState, note, sentence } from "../parts/states.js";
import { Tree } from "../parts/tree.js";

const PAGE_SIZE = 25;
// A statement reads far more than other pages do, and changes slowly.
const REFRESH_MS = 60_000;
const FIGURES = { entitled: "Quota", held: "Held", lent: "Lent", borrowed: "Borrowed" };

const day = (year, month, date) => new Date(Date.UTC(year, month, date)).toISOString().slice(0, 10);

function usualPeriods(now = new Date()) {
  const [year, month] = [now.getUTCFullYear(), now.getUTCMonth()];
  const today = day(year, month, now.getUTCDate());
  return {
    "This month": { from: day(year, month, 1), to: today },
    "Last month": { from: day(year, month - 1, 1), to: day(year, month, 0) },
    "This year": { from: day(year, 0, 1), to: today },
  };
}

export function accountsPage({ pool, department, tenant }) {
  const owner = tenant
    ? tenantPath(pool, tenant)
    : department
      ? departmentPath(pool, department)
      : poolPath(pool);
  const path = `${owner}/accounts`;
  const query = { ...usualPeriods()["This month"], search: "", offset: 0 };
  const tree = new Tree();
  let statement = null;
  let refusal = null;
  let answered = { query: null, at: 0 };
  let resource = null;

  const ask = (changes) => Object.assign(query, { offset: 0 }, changes);

  return {
    pool,
    department,
    tenant,
    section: "Accounts",
    ready: false,

    async refresh() {
      const asked = { ...query };
      if (JSON.stringify(asked) === answered.query && Date.now() - answered.at < REFRESH_MS) return;
      try {
        statement = { ...(await get(path, { ...asked, limit: PAGE_SIZE })), offset: asked.offset };
        refusal = null;
      } catch (error) {
        if (error.code !== "invalid_input") throw error;
        refusal = error.message;
      }
      answered = { query: JSON.stringify(asked), at: Date.now() };
      this.ready = true;
    },

    view() {
      const counted = !refusal && statement.counted_from;
      const facts = [
        "Resource-hours, by whole days in UTC",
        counted && `counted from ${minute(statement.counted_from)} until ${minute(statement.counted_until)}`,
      ];
      const heading = pageHeading(`Accounts of ${tenant ?? department ?? pool}`, facts);
      if (refusal)
        return [heading, tools(), emptyState("warning", "Choose another period", sentence(refusal))];
      if (!statement.total && !statement.departments.length && !query.search)
        return [
          heading,
          tools(),
          emptyState("info", "Nothing in this period", "No epoch in it has any figures for this."),
        ];
      if (!statement.resources.includes(resource)) [resource] = statement.resources;
      return [
        heading,
        tools(statement.resources),
        statement.departments.length > 0 && departmentsCard(),
        tenantsCard(),
      ];
    },
  };

  function tools(resources) {
    const periods = usualPeriods();
    const chosen = Object.keys(periods).find(
      (name) => periods[name].from === query.from && periods[name].to === query.to,
    );
    const dayField = (label, name) => {
      const onchange = refetching(({ currentTarget: { value } }) => value && ask({ [name]: value }));
      return h(
        "label",
        { class: "labelled" },
        label,
        h("input", { type: "date", value: query[name], onchange }),
      );
    };
    const choose = (name) => {
      ask(periods[name]);
      // A field that has been typed in no longer follows its attribute.
      document
        .querySelectorAll("#period input")
        .forEach((field, at) => (field.value = at ? query.to : query.from));
    };
    const { from, to } = query;
    return h(
      "div",
      { class: "tools", id: "period" },
      choice(
        "Period",
        Object.keys(periods).map((name) => [name, name]),
        chosen,
        choose,
      ),
      dayField("From", "from"),
      dayField("To", "to"),
      resources &&
        h(
          "label",
          { class: "labelled" },
          "Resource",
          h(
            "select",
            { onchange: action((event) => (resource = event.currentTarget.value)) },
            resources.map((name) => h("option", { selected: name === resource }, name)),
          ),
        ),
      resources &&
        csvButton(
          path,
          { from, to },
          `${[pool, tenant ?? department, "accounts", from, to].filter(Boolean).join("-")}.csv`,
        ),
    );
  }

  function figures(line) {
    const unit = countsBytes(resource) ? GIB : 1;
    return Object.entries(FIGURES).map(([field, label]) =>
      h("td", { class: "figure", "data-label": label }, hours(line.hours[resource][field] / unit)),
    );
  }

  function unit() {
    return countsBytes(resource) ? `GiB-hours of ${resource}` : `Hours of one ${resource}`;
  }

  function departmentsCard() {
    const fromTop = (line) => ({
      ...line,
      path: line.path.slice(department ? line.path.indexOf(department) : 0),
    });
    const row = (line) => h("tr", null, tree.heading(line, line.department, deleted(line)), figures(line));
    return card(
      { id: "departments", title: "Departments", hint: `${unit()}. Trade inside a department nets out.` },
      table(
        [column("Department"), figureColumns()],
        tree.unfolded(statement.departments.map(fromTop)).map(row),
      ),
    );
  }

  function tenantsCard() {
    const { tenants, total, offset } = statement;
    const isPlaced = statement.departments.length > 0 || tenants.some((line) => line.department);
    const row = (line) =>
      h(
        "tr",
        null,
        h("th", { scope: "row" }, line.tenant, deleted(line)),
        isPlaced && cell("Department", line.path.join(" / ") || UNKNOWN),
        figures(line),
      );
    const go = (target) => refetching(() => (query.offset = target));
    return card(
      {
        id: "tenants",
        title: tenant ?? "Tenants",
        hint: `${unit()}. Lent is the quota left to others, whether or not they took it.`,
        tools: !tenant && searchField(query.search, (search) => ask({ search })),
      },
      total
        ? table([column("Tenant"), isPlaced && column("Department"), figureColumns()], tenants.map(row))
        : note("No tenant matches."),
      h("footer", null, h("div"), total > PAGE_SIZE && pager("lines", offset, PAGE_SIZE, total, go)),
    );
  }
}

const figureColumns = () => Object.values(FIGURES).map((label) => column(label, { class: "figure" }));
const deleted = (line) => line.deleted && h("span", { class: "muted" }, " (deleted)");
const minute = (time) => time.slice(0, 16).replace("T", " ");
