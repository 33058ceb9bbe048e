import { downloadCsv } from "../api.js";
import { action, h, redraw } from "../dom.js";
import { count, duration } from "../format.js";
import { SPANS } from "../history.js";
import { accountsLink } from "../links.js";
import { refetching } from "../live.js";
import { icon } from "./icons.js";

const RESOURCES_SHOWN = 6;
const downloads = new Map();

/** One of several `options`, which are [value, label] pairs. */
export function choice(label, options, chosen, choose) {
  const button = ([value, text]) =>
    h(
      "button",
      {
        "data-key": value,
        "aria-pressed": String(value === chosen),
        onclick: refetching(() => choose(value)),
      },
      text,
    );
  return h("div", { class: "choice", role: "group", "aria-label": label }, options.map(button));
}

/** `state.span` is how many epochs the charts show. A timed pool has a `period`, and so tells it in time. */
export function spanChoice(state, period) {
  const label = period ? "Charts show" : "Epochs shown";
  const options = SPANS.map((span) => [span, period ? duration(span * period) : count(span)]);
  return h(
    "div",
    { class: "labelled", id: "span" },
    label,
    choice(label, options, state.span, (span) => (state.span = span)),
  );
}

/** `go(offset)` makes the handler of a button. Buttons at an end stay focusable, so the keyboard keeps its place. */
export function pager(noun, offset, size, total, go) {
  const button = (direction, target) => {
    const possible = target > -size && target < total;
    const attributes = { "aria-label": `${direction} ${noun}`, "aria-disabled": String(!possible) };
    return h("button", { ...attributes, onclick: possible && go(Math.max(target, 0)) }, icon(direction));
  };
  return h(
    "div",
    { class: "pager" },
    `${count(offset + 1)}–${count(Math.min(offset + size, total))} of ${count(total)} ${noun}`,
    button("previous", offset - size),
    button("next", offset + size),
  );
}

/** A pool may have 64 resources, and a page shows a few at a time. */
export class ResourceWindow {
  #offset = 0;

  of(names) {
    if (this.#offset >= names.length) this.#offset = 0;
    return names.slice(this.#offset, this.#offset + RESOURCES_SHOWN);
  }

  pager(names) {
    const go = (offset) => action(() => (this.#offset = offset));
    return (
      names.length > RESOURCES_SHOWN && pager("resources", this.#offset, RESOURCES_SHOWN, names.length, go)
    );
  }
}

export function searchField(value, search) {
  const oninput = refetching((event) => search(event.currentTarget.value));
  const label = "Search tenants";
  return h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 63,
    value,
    oninput,
  });
}

export const accountsButton = (path) => h("a", { class: "button", href: accountsLink(path) }, "Accounts");

const nameAfter = (path) =>
  `${path
    .split("/")
    .filter((_, place) => place % 2)
    .join("-")}.csv`;

export function csvButton(path, query = {}, filename = nameAfter(path)) {
  async function save() {
    downloads.set(path, "Saving…");
    redraw();
    await downloadCsv(path, query, filename).then(
      () => downloads.delete(path),
      () => downloads.set(path, "Failed: try again"),
    );
    redraw();
  }
  return h(
    "button",
    { class: "quiet", title: `Download ${filename}`, onclick: save },
    icon("download"),
    downloads.get(path) ?? "CSV",
  );
}
