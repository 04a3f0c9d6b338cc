//! Every route, as a stranger and in each role.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use super::{Request, Site, folder};
use crate::support::Outcome;

const ROLES: [&str; 4] = ["stranger", "viewer", "operator", "engineer"];

/// Each route, with the least role that may use it, and the status that this then gets for a bare request.
const TABLE: &[(&str, &str, &str, u16)] = &[
    ("GET", "/api/openapi.json", "stranger", 200),
    ("GET", "/api/login", "stranger", 200),
    ("POST", "/api/login", "stranger", 422),
    ("POST", "/api/logout", "stranger", 422),
    ("GET", "/api/status", "viewer", 200),
    ("GET", "/metrics", "viewer", 200),
    ("GET", "/api/tags", "viewer", 200),
    ("GET", "/api/watch", "viewer", 200),
    ("GET", "/api/history", "viewer", 200),
    ("GET", "/api/alarms", "viewer", 200),
    ("GET", "/api/events", "viewer", 200),
    ("GET", "/api/versions", "viewer", 200),
    ("GET", "/api/panel", "viewer", 200),
    ("GET", "/api/picture", "viewer", 404),
    ("GET", "/api/catalogue", "viewer", 200),
    ("GET", "/api/logic", "viewer", 409),
    ("GET", "/api/live", "viewer", 200),
    ("GET", "/api/recordings", "viewer", 200),
    ("POST", "/api/set", "operator", 422),
    ("POST", "/api/alarms/ack", "operator", 422),
    ("POST", "/api/alarms/shelve", "operator", 422),
    ("POST", "/api/alarms/unshelve", "operator", 422),
    ("GET", "/api/notify/contacts", "operator", 200),
    ("GET", "/api/notify/outbox", "operator", 200),
    ("POST", "/api/notify/number", "operator", 422),
    ("POST", "/api/force", "engineer", 422),
    ("POST", "/api/unforce", "engineer", 422),
    ("GET", "/api/trace", "engineer", 404),
    ("POST", "/api/alarms/disable", "engineer", 422),
    ("POST", "/api/alarms/enable", "engineer", 422),
    ("POST", "/api/swap", "engineer", 422),
    ("POST", "/api/accept", "engineer", 422),
    ("POST", "/api/discard", "engineer", 422),
    ("POST", "/api/rollback", "engineer", 422),
    ("POST", "/api/reload", "engineer", 422),
    ("GET", "/api/backup", "engineer", 200),
    ("GET", "/api/recording", "engineer", 404),
    ("POST", "/api/record", "engineer", 422),
    ("POST", "/api/notify/test", "engineer", 422),
    ("POST", "/api/notify/drop", "engineer", 422),
    ("POST", "/api/notify/unlock", "engineer", 422),
    ("GET", "/api/users", "engineer", 200),
    ("POST", "/api/users/add", "engineer", 422),
    ("POST", "/api/users/remove", "engineer", 422),
    ("POST", "/api/users/passwd", "engineer", 422),
    ("POST", "/api/users/role", "engineer", 422),
    ("GET", "/api/tokens", "engineer", 200),
    ("POST", "/api/tokens/add", "engineer", 422),
    ("POST", "/api/tokens/revoke", "engineer", 422),
];

fn rank(role: &str) -> usize {
    ROLES.iter().position(|known| *known == role).unwrap()
}

/// No route takes this body, so none changes anything, and a 422 shows that the handler was reached.
fn bare(site: &Site, method: &str, path: &str) -> Request {
    if method == "GET" { site.get(path) } else { site.post(path, json!({ "no such key": 1 })) }
}

fn description(site: &Site) -> Value {
    site.get("/api/openapi.json").send().json()
}

#[test]
fn the_table_has_every_route_with_the_role_that_its_description_gives() {
    let description = description(&Site::of(folder("").start()));
    let mut described = BTreeSet::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            assert_ne!(operation["summary"].as_str().unwrap(), "");
            described.insert((
                method.to_uppercase(),
                path.as_str(),
                operation["x-role"].as_str().unwrap_or("stranger"),
            ));
        }
    }
    let listed: BTreeSet<_> = TABLE.iter().map(|&(method, path, role, _)| (method.to_owned(), path, role)).collect();
    assert_eq!(described.symmetric_difference(&listed).collect::<Vec<_>>(), Vec::<&(String, &str, &str)>::new());
}

#[test]
fn each_route_lets_in_its_role_and_those_above_by_cookie_and_by_token() {
    let site = Site::of(folder("").start());
    let mut callers = vec![("stranger", "Accept", "*/*".to_owned()), ("stranger", "Authorization", "Bearer x".into())];
    for role in &ROLES[1..] {
        site.add_web_user(role, role);
        let login = site.try_login(role, super::PASSWORD);
        callers.push((role, "Cookie", login.header("set-cookie").split(';').next().unwrap().to_owned()));
        callers.push((role, "Authorization", format!("Bearer {}", site.add_token(&format!("{role}'s"), role))));
    }
    for &(method, path, least, status) in TABLE {
        for (role, header, value) in &callers {
            let refusal = if *role == "stranger" { 401 } else { 403 };
            let reply = bare(&site, method, path).with(header, value).send();
            let wanted = if rank(role) >= rank(least) { status } else { refusal };
            assert_eq!(reply.status, wanted, "{method} {path} as {role}, with {header}: {}", reply.body);
            assert!(reply.status == 200 || reply.body.starts_with("{\"error\":"), "{path}: {}", reply.body);
        }
    }
}

#[test]
fn viewing_without_a_login_opens_only_what_a_viewer_may_use() {
    let site = Site::of(folder("view_without_login = true").start());
    for &(method, path, least, status) in TABLE {
        let wanted = if rank(least) <= rank("viewer") { status } else { 401 };
        assert_eq!(bare(&site, method, path).status(), wanted, "{method} {path}");
    }
    let session = json!({ "station": "test", "user": null, "role": "viewer", "has_users": false });
    assert_eq!(site.get("/api/login").send().json(), session);
    assert_eq!(site.get("/api/tags").token("wrong").status(), 401);

    let stream = site.get("/api/live").send();
    site.edit("view_without_login = true", "");
    site.ok(&["reload"]);
    stream.rest();
    assert_eq!(site.get("/api/tags").status(), 401);
}

#[test]
fn a_refusal_does_not_wait_for_the_body() {
    let site = Site::of(folder("").start());
    let viewer = site.add_token("viewer", "viewer");
    for &(_, path, ..) in TABLE.iter().filter(|(method, _, least, _)| *method == "POST" && *least != "stranger") {
        let endless = || site.post(path, json!({})).with("Content-Length", 1 << 30).with("Expect", "100-continue");
        assert_eq!([endless().status(), endless().token(&viewer).status()], [401, 403], "{path}");
    }
}

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Object(map) => map.values().flat_map(references).chain(value["$ref"].as_str()).collect(),
        Value::Array(list) => list.iter().flat_map(references).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn the_description_is_whole_and_the_same_on_the_socket() {
    let site = Site::of(folder("").start());
    let description = description(&site);
    for reference in references(&description) {
        assert!(description.pointer(&reference[1..]).is_some(), "{reference}");
    }
    let login = &description["paths"]["/api/login"]["post"]["requestBody"]["content"]["application/json"]["schema"];
    assert_eq!(login["required"], json!(["user", "password"]));

    let arguments = ["-sSf", "--unix-socket", "state/api.sock", "http://localhost/api/openapi.json"];
    let local = Outcome::of(Command::new("curl").args(arguments).current_dir(site.path())).succeeded();
    assert_eq!(serde_json::from_str::<Value>(&local).unwrap(), description);
}

#[test]
fn a_viewer_learns_no_secret() {
    let site = Site::new("");
    let (token, login) = (site.add_token("viewer", "viewer"), site.login("ana"));
    site.try_login("SECRET in the wrong field", "SECRET");
    site.edit("[tags]", "[contacts.chat]\nwebhook = 'http://127.0.0.1:9/SECRET?key=SECRET'\n[tags]");
    site.ok(&["reload"]);
    // A refused reload is journalled with its reason, and an error quotes its line.
    for (good, bad) in [("webhook =", "webhok ="), ("'http:", "'htp:"), ("= 'http:", "= http:")] {
        site.edit(good, bad);
        site.run(&["reload"]).refused(&[]);
        site.edit(bad, good);
    }
    assert_eq!(site.journal("reload").iter().filter(|line| line.contains("refused")).count(), 3);
    for &(_, path, ..) in TABLE.iter().filter(|(method, _, least, _)| *method == "GET" && rank(least) <= 1) {
        let body = site.get(path).token(&token).send().body;
        for secret in ["SECRET", "$argon2", super::PASSWORD, &token, &login] {
            assert!(!body.contains(secret), "{path} shows {secret}: {body}");
        }
    }
}
