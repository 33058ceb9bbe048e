import { h } from "../dom.js";

export function card({ id, title, hint, tools }, ...body) {
  return h(
    "section",
    { class: "card", id, "aria-labelledby": `${id}-title` },
    h(
      "header",
      null,
      h("div", null, h("h2", { id: `${id}-title` }, title), hint && h("p", { class: "hint" }, hint)),
      tools && h("div", { class: "tools" }, tools),
    ),
    body,
  );
}

export function pageHeading(title, facts, ...tools) {
  return h(
    "header",
    { class: "heading" },
    h(
      "div",
      null,
      h("h1", null, title),
      h(
        "p",
        { class: "facts" },
        facts.filter(Boolean).map((fact) => h("span", null, fact)),
      ),
    ),
    h("div", { class: "tools" }, tools),
  );
}

/** `figures` are [label, value, meaning]. */
export const figureList = (figures) =>
  h(
    "dl",
    { class: "figures" },
    figures.map(([label, value, title]) => h("div", { title }, h("dt", null, label), h("dd", null, value))),
  );

export function table(columns, rows) {
  return h(
    "div",
    { class: "table-frame" },
    h("table", null, h("thead", null, h("tr", null, columns)), h("tbody", null, rows)),
  );
}

export const column = (label, attributes) => h("th", { scope: "col", ...attributes }, label);

export const resourceColumn = (name) =>
  column(
    name.split(/(?<=\/)/).map((part) => [part, h("wbr")]),
    { class: "resource" },
  );

/** A narrow screen has no room for column headers, and shows each cell's `label` instead. */
export const cell = (label, ...content) => h("td", { "data-label": label }, content);
