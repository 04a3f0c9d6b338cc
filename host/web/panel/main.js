// Shows the login page or the panel, as the session allows.

import { get, poll } from "./api.js";
import { h } from "./dom.js";
import { on } from "./events.js";
import { language, t } from "./language.js";
import { abandonChanges } from "./logic/change.js";
import { showLogin } from "./login.js";
import { showShell } from "./shell.js";
import { follow, station } from "./station.js";
import { notice } from "./widgets.js";

let [view, following] = [new AbortController(), new AbortController()];
let [shown, wantsLogin] = ["", false];

function show() {
  view.abort();
  view = new AbortController();
  document.documentElement.lang = language;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  if (station.session.role && !wantsLogin) showShell(view.signal, () => setWantsLogin(true));
  else showLogin(() => setWantsLogin(false));
}

/** @param {boolean} isWanted */
function setWantsLogin(isWanted) {
  wantsLogin = isWanted;
  shown = "";
  checkSession();
}

async function adoptSession() {
  /** @type {Session} */
  const session = await get("login", {}, 5);
  const summary = JSON.stringify([session.station, session.user, session.role, session.has_users]);
  if (summary === shown) return;
  [station.session, shown] = [session, summary];
  abandonChanges();
  following.abort();
  following = new AbortController();
  if (session.role && !wantsLogin) follow(following.signal);
  show();
}

// Where anyone may view, no request fails when a login expires. So the session is asked for.
const checkSession = poll(5, new AbortController().signal, adoptSession, () => {
  if (station.session.station) return;
  document.body.replaceChildren(h("main", { class: "login" }, notice(t("The station does not answer."))));
});
on("session", checkSession);
on("language", show);
