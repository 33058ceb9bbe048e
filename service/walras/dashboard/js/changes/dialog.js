// Shows what a change would do, and only then offers to make it.
//
// A change is { pool, tenant, title, text, fields, edits(values) }, where `edits` gives the body of a dry run.
// One that can be made adds { verb, path, patch(values) }. A token that may run no epochs has no `edits`:
// its change is only saved.

import { poolPath, send } from "../api.js";
import { action, h, mount, redraw } from "../dom.js";
import { refreshNow } from "../live.js";
import { icon } from "../parts/icons.js";
import { note, sentence } from "../parts/states.js";
import { withCode } from "../parts/summaries.js";
import { effectOf, effectView } from "./effect.js";

const NO_EFFECT_OF_WEIGHT =
  "Where endowments claim the whole capacity, as in an imported pool, a weight has nothing to share out: " +
  "change the endowment.";

const dialog = document.getElementById("change");

let change = null;
// Of the values now in the form: { values, effect, error, busy }. Null until their effect is asked for.
let preview = null;

export function openDialog(wanted) {
  change = preview = null;
  redraw();
  change = wanted;
  redraw();
  dialog.showModal();
  if (change.edits && !change.fields) showEffect({});
}

export const closeDialog = () => dialog.close();

/** Both are dry runs, so that what the next epoch would do anyway is not put down to the change. */
async function showEffect(values) {
  const { pool, tenant, edits } = change;
  const dryRun = (body) => send("POST", `${poolPath(pool)}/epochs`, body, { dry_run: true });
  const mine = (preview = { values });
  await attempt(mine, async () => {
    const [changed, unchanged] = await Promise.all([dryRun(edits(values)), dryRun({})]);
    mine.effect = effectOf(unchanged, changed, tenant ?? values.tenant);
  });
}

async function makeChange() {
  const [{ pool, path, patch }, mine] = [change, preview];
  await attempt(mine, async () => {
    await send("PATCH", path, patch(mine.values));
    await send("POST", `${poolPath(pool)}/epochs`, {}, { limit: 1 }).catch((error) => {
      throw new Error(
        `The change is saved, and takes effect with the next epoch. None could run now: ${error.message}`,
      );
    });
    if (preview === mine) closeDialog();
  });
  refreshNow();
}

async function saveChange() {
  const form = dialog.querySelector("form");
  if (form && !form.reportValidity()) return;
  const [{ path, patch }, mine] = [change, (preview = { values: form ? valuesOf(form) : {} })];
  await attempt(mine, async () => {
    await send("PATCH", path, patch(mine.values));
    if (preview === mine) closeDialog();
  });
  refreshNow();
}

async function attempt(state, work) {
  Object.assign(state, { busy: true, error: null });
  redraw();
  await work().catch((error) => (state.error = error));
  state.busy = false;
  redraw();
}

const valuesOf = (form) =>
  Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));

function submit(event) {
  event.preventDefault();
  if (change.edits) showEffect(valuesOf(event.currentTarget));
  else saveChange();
}

function field({ label, options, ...attributes }) {
  const choices = options?.map((option) => h("option", null, option));
  return h(
    "label",
    null,
    label,
    h(options ? "select" : "input", { autocomplete: "off", ...attributes }, choices),
  );
}

function view() {
  if (!change) return [];
  const { title, text, fields, verb, edits } = change;
  const { effect, error, busy } = preview ?? {};
  // A stop must stay possible when its effect cannot be computed, as in a pool too large for a dry run.
  const isReady = !busy && (!edits || effect || (!fields && error));
  const confirm = edits ? makeChange : saveChange;
  return [
    h("h2", { id: "change-title" }, title),
    h("p", { class: "hint", id: "change-text" }, withCode(text)),
    fields &&
      h(
        "form",
        { onsubmit: submit, oninput: action(() => (preview = null)) },
        fields.map(field),
        edits && h("button", null, "Show the effect"),
      ),
    h(
      "div",
      { id: "effect", "aria-live": "polite" },
      effect
        ? effectView(effect, preview.values.weight && NO_EFFECT_OF_WEIGHT)
        : edits
          ? busy && note("Computing the effect…")
          : note("The change takes effect with the pool's next epoch."),
    ),
    error &&
      h(
        "p",
        { class: "refusal critical", id: "change-error", role: "alert" },
        icon("critical"),
        sentence(error.message),
      ),
    h(
      "footer",
      null,
      h("button", { onclick: closeDialog }, verb ? "Cancel" : "Close"),
      verb &&
        h(
          "button",
          { class: "primary", "aria-disabled": String(!isReady), onclick: isReady && confirm },
          verb,
        ),
    ),
  ];
}

mount("change", view);
