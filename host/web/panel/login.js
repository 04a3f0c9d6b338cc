// The login page, and the choice of language, which it shares with the header.

import { Refusal, describe, post } from "./api.js";
import { div, h, update } from "./dom.js";
import { LANGUAGES, language, setLanguage, t } from "./language.js";
import { station } from "./station.js";
import { button, field, notice, select } from "./widgets.js";

export function languageChoice() {
  const choice = select(Object.entries(LANGUAGES), language, { id: "language", "aria-label": t("Language") });
  choice.onchange = () => {
    setLanguage(choice.value);
    document.getElementById("language")?.focus();
  };
  return choice;
}

/** @param {unknown} error */
function explain(error) {
  const status = error instanceof Refusal ? error.status : 0;
  if (status === 401) return t("The user name or the password is wrong.");
  return status === 429 ? t("Too many attempts. Wait a while, and try again.") : describe(error);
}

/** @param {() => void} done Called after a login, or when someone who may view without one goes back. */
export function showLogin(done) {
  const { session } = station;
  const user = h("input", { autocomplete: "username", autocapitalize: "off", spellcheck: "false", required: true });
  const password = h("input", { type: "password", autocomplete: "current-password", required: true });
  const submit = h("button", { class: "primary" }, t("Log in"));
  const failure = div(
    "",
    !session.has_users && notice(t("This station has no users yet. Add one there with: bumpless user add")),
  );
  const onsubmit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await post("login", { user: user.value.trim(), password: password.value });
      done();
    } catch (error) {
      update(failure, notice(explain(error)));
      password.value = "";
      password.focus();
    }
    submit.disabled = false;
  };
  const form = h(
    "form",
    { class: "card", onsubmit },
    div(
      "brand",
      h("img", { src: "icon.svg", alt: "" }),
      div("", h("h1", {}, session.station), div("detail", "Bumpless")),
    ),
    field(t("User"), user),
    field(t("Password"), password),
    failure,
    div("buttons", languageChoice(), session.role && button(t("Cancel"), done), submit),
  );
  document.title = `${session.station} · Bumpless`;
  document.body.replaceChildren(h("main", { class: "login" }, form));
  user.focus();
}
