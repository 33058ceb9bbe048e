// Rows of a table that stand under each other, and fold away. Each row has the `path` that leads to it.

import { action, h } from "../dom.js";
import { icon } from "./icons.js";

// A larger tree opens with only its top level.
const MOST_UNFOLDED = 25;

/** From rows that name their `parent`. The top is `top`, or else every row whose parent is not among them. */
export function inTreeOrder(departments, top) {
  const children = new Map(departments.map(({ department }) => [department, []]));
  for (const row of departments) children.get(row.parent)?.push(row);
  const branch = (above) => (row) => {
    const path = [...above, row.department];
    return [{ ...row, path }, ...children.get(row.department).flatMap(branch(path))];
  };
  const isTop = ({ department, parent }) => (top ? department === top : !children.has(parent));
  return departments.filter(isTop).flatMap(branch([]));
}

const keyOf = (path) => path.join("/");

export class Tree {
  #chosen = new Map();
  #parents = new Set();
  #isLarge = false;
  #hasOneTop = false;

  /** Those that are not under a folded row. */
  unfolded(rows) {
    this.#parents = new Set(rows.map(({ path }) => keyOf(path.slice(0, -1))));
    this.#isLarge = rows.length > MOST_UNFOLDED;
    this.#hasOneTop = rows.filter(({ path }) => path.length === 1).length === 1;
    return rows.filter(({ path }) => path.every((_, depth) => !depth || this.#isOpen(path.slice(0, depth))));
  }

  heading({ path }, ...name) {
    const isOpen = this.#isOpen(path);
    const toggle = {
      class: "quiet fold",
      "aria-label": `Departments under ${path.at(-1)}`,
      "aria-expanded": String(isOpen),
      onclick: action(() => this.#chosen.set(keyOf(path), !isOpen)),
    };
    return h(
      "th",
      { scope: "row" },
      h(
        "div",
        { class: "branch" },
        path.slice(1).map(() => h("span", { class: "indent" })),
        this.#parents.has(keyOf(path))
          ? h("button", toggle, icon("next"))
          : this.#parents.size > 1 && h("span", { class: "fold" }),
        h("span", null, name),
      ),
    );
  }

  #isOpen(path) {
    return this.#chosen.get(keyOf(path)) ?? (!this.#isLarge || (this.#hasOneTop && path.length === 1));
  }
}
