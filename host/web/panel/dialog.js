// Asks before something is done, and says what came of it.

import { describe } from "./api.js";
import { div, h, update } from "./dom.js";
import { redraw } from "./events.js";
import { t } from "./language.js";
import { live } from "./live.js";
import { station } from "./station.js";
import { button, notice } from "./widgets.js";

/** @import { Child } from "./dom.js" */

/** For so many milliseconds a dialog cannot be confirmed: its button may have opened under the finger. */
const DOUBLE_TAP = 300;

/**
 * @param {object} question
 * @param {string} question.title
 * @param {string} question.verb On the button that confirms.
 * @param {() => Child | Child[]} [question.summary] What would happen. It follows the fields and the live values.
 * @param {Child[]} [question.fields]
 * @param {Child} [question.aside]
 * @param {() => string | false} [question.obstacle] Why it cannot be confirmed as it stands.
 * @param {() => Promise<unknown>} question.act If it fails, the dialog stays open with the reason.
 */
export function ask({ title, verb, summary, fields = [], aside, obstacle, act }) {
  const closed = new AbortController();
  const [above, below] = [div("summary"), div("")];
  const confirm = h("button", { class: "primary" }, verb);
  // With nothing to fill in, a second press of Enter must not confirm.
  const cancel = button(t("Cancel"), () => dialog.close(), { autofocus: !fields.some(Boolean) });
  let [isArmed, isBusy, failure] = [false, false, ""];
  const draw = () => {
    update(above, summary?.());
    const objection = obstacle?.();
    update(below, notice(live.link === "lost" ? t("The station does not answer.") : objection || failure));
    confirm.disabled = !isArmed || live.link !== "live" || Boolean(objection);
  };
  const onsubmit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    form.ariaBusy = "true";
    await act().then(
      () => dialog.close(),
      (error) => (failure = describe(error)),
    );
    isBusy = false;
    form.ariaBusy = null;
    station.refresh();
    draw();
  };
  const onclose = () => {
    closed.abort();
    dialog.remove();
  };
  const body = div("body", div("fields", above, fields, below), aside);
  const form = h("form", { onsubmit, oninput: draw }, h("h2", {}, title), body, div("buttons", cancel, confirm));
  const dialog = h("dialog", { onclose, "aria-label": title }, form);
  redraw(["values", "plan"], closed.signal, draw);
  setTimeout(() => {
    isArmed = true;
    draw();
  }, DOUBLE_TAP);
  document.body.append(dialog);
  dialog.showModal();
}

/** @param {Promise<unknown>} action One that needs no question. A failure stays on screen until it is dismissed. */
export async function attempt(action) {
  document.querySelector(".toast")?.remove();
  try {
    await action;
  } catch (error) {
    const toast = div(
      "toast",
      notice(describe(error)),
      button(t("Close"), () => toast.remove()),
    );
    document.body.append(toast);
  }
  station.refresh();
}
