import { h } from "../dom.js";
import { icon } from "../parts/icons.js";
import { brand } from "../parts/top-bar.js";

export function signInView(refusal, signIn) {
  function submit(event) {
    event.preventDefault();
    signIn(event.currentTarget.elements.token.value.trim().replace(/^Bearer\s+/i, ""));
  }
  return h(
    "main",
    { class: "sign-in", id: "sign-in" },
    h(
      "form",
      { class: "card", onsubmit: submit },
      brand(),
      h("h1", null, "Sign in"),
      h("p", { class: "hint" }, "See how your cluster is shared, and why."),
      h("label", { for: "token" }, "Token"),
      h("input", { id: "token", type: "password", required: true, autofocus: true, autocomplete: "off" }),
      refusal &&
        h("p", { class: "refusal critical", id: "refusal", role: "alert" }, icon("critical"), refusal),
      h("button", { class: "primary" }, "Sign in"),
      h(
        "p",
        { class: "hint", id: "help" },
        "An admin, reader, department or tenant token. The admin's is ",
        h("code", null, "WALRAS_ADMIN_TOKEN"),
        ", or in the file that the service named at its first start. It is kept in this tab only.",
      ),
    ),
  );
}
