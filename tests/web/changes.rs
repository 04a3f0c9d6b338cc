use serde_json::{Value, json};

use super::{Reply, Site, folder};
use crate::support::wait_until;

/// With the engineer `eva`.
fn site() -> Site {
    let folder = folder(
        "[tasks.main]\nperiod = '20ms'\n[logic.pumps]\nplugin = 'builtin:pump-alternation'\n\
         inputs = { level = 'level', lead_start = 200, lead_stop = 400 }",
    );
    folder.add_web_user("eva", "engineer");
    Site::of(folder.start())
}

fn swap(options: Value) -> Value {
    json!({ "plugins": [{ "logic": "pumps", "source": "builtin:pump-alternation" }], "options": options })
}

#[test]
fn a_shadow_ends_with_the_login_or_the_role_that_began_it() {
    let site = site();
    let log_out = |token: &str| drop(site.post("/api/logout", json!({})).token(token).send().json());
    let demote = |_: &str| drop(site.ok(&["user", "role", "eva", "viewer"]));
    for end in [&log_out as &dyn Fn(&str), &demote] {
        let token = site.login("eva");
        let request = site.post("/api/swap", swap(json!({ "shadow": 3600 }))).token(&token).begin();
        wait_until("the shadow", || !site.logic("pumps")["shadow"].is_null());
        end(&token);
        assert_eq!(Reply::read(request).status, 401);
        wait_until("the shadow's end", || site.logic("pumps")["shadow"].is_null());
    }
}

#[test]
fn a_set_that_is_meant_to_end_is_refused() {
    let site = Site::new("");
    let token = site.login("ana");
    let reply = site.post("/api/set", json!({ "tag": "level", "value": 9, "for": 5 })).token(&token).send();
    assert!(reply.status == 422 && reply.body.contains("`for`"), "{}", reply.body);
    assert_eq!(site.json(&["get", "level"])["level"]["value"], 0.0);
}
