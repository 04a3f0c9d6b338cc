use std::process::Command;

use serde_json::json;

use super::{PASSWORD, Site, folder};
use crate::support::{Outcome, wait_until};

#[test]
fn curl_logs_in_writes_and_logs_out_and_the_journal_says_who() {
    let site = Site::new("");
    let curl = |path: &str, more: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "-b", "jar", "-c", "jar", &format!("{}api/{path}", site.url)]).args(more);
        Outcome::of(curl.current_dir(site.path())).succeeded()
    };
    let set = || curl("set", &["--json", r#"{"tag": "level", "value": 7}"#]);
    assert!(set().contains("needs a login"));
    curl("login", &["--json", &json!({ "username": "Ana ", "password": PASSWORD }).to_string()]);
    assert!(set().contains("\"value\":7.0"));
    assert!(curl("force", &["--json", "{}"]).contains("needs the role engineer"));
    assert_eq!(curl("logout", &["-X", "POST"]), "{}\n");
    assert!(set().contains("needs a login"));

    assert_eq!(site.journal("set"), ["ana at 127.0.0.1: `level` set from 0 to 7"]);
    assert_eq!(site.journal("login"), ["ana at 127.0.0.1: logged in as operator", "ana at 127.0.0.1: logged out"]);
    assert!(site.journal("note")[0].starts_with("ana at 127.0.0.1: refused /api/force"));
}

#[test]
fn there_is_no_default_user() {
    let site = Site::of(folder("").start());
    assert_eq!([site.try_login("admin", "admin").status, site.try_login("", "").status], [401, 401]);
    assert!(site.ok(&["status"]).contains("bumpless user add"));
    let session = json!({ "station": "test", "user": null, "role": null, "has_users": false });
    assert_eq!(site.get("/api/login").send().json(), session);
}

#[test]
fn the_cookie_is_hidden_from_scripts_and_from_other_sites() {
    let site = Site::new("");
    let reply = site.post("/api/login", json!({ "name": "ana", "password": PASSWORD })).send();
    assert!(reply.header("set-cookie").ends_with("; Path=/; Max-Age=43200; HttpOnly; SameSite=Strict"));
    assert_eq!(reply.header("cache-control"), "no-store");
}

#[test]
fn a_known_and_an_unknown_name_are_refused_and_held_up_alike() {
    let site = Site::new("");
    site.add_web_user("ivo", "viewer");
    let earlier = site.login("ana");
    let [known, unknown] = ["ana", "nobody"].map(|name| {
        // At once, so that none is checked before another has been counted.
        let guess = |_| site.post("/api/login", json!({ "user": name, "password": "a guess" })).begin();
        let guesses: Vec<_> = (0..8).map(guess).collect();
        let mut replies: Vec<_> = guesses.into_iter().map(super::Reply::read).collect();
        replies.sort_by_key(|reply| reply.status);
        assert_eq!(Vec::from_iter(replies.iter().map(|reply| reply.status)), [401, 401, 401, 401, 401, 429, 429, 429]);
        let right = site.try_login(name, PASSWORD);
        assert_eq!(right.status, 429);
        assert!((1..=30).contains(&right.header("retry-after").parse::<u32>().unwrap()));
        replies.remove(0).body
    });
    assert_eq!(known, unknown);
    assert!(site.takes(&earlier) && site.takes(&site.login("ivo")));

    let refused = |who| {
        site.journal("login").iter().filter(|line| line.starts_with(&format!("{who} at 127.0.0.1: refused"))).count()
    };
    assert_eq!([refused("ana"), refused("an unknown user")], [5, 5]);
}

#[test]
fn guesses_from_elsewhere_neither_keep_a_user_out_nor_flood_the_journal() {
    let site = Site::new("");
    site.login("ana");
    let guess = |host: u8, name: &str| {
        let (from, body) = (format!("127.0.0.{host}"), json!({ "user": name, "password": "a guess" }).to_string());
        let arguments = ["-sS", "--interface", &from, "--json", &body, &format!("{}api/login", site.url)];
        Outcome::of(Command::new("curl").args(arguments)).succeeded()
    };
    wait_until("the limit on the name", || (2..10).any(|host| guess(host, "ana").contains("too many")));
    site.login("ana");
    (10..30).for_each(|host| assert!(guess(host, &host.to_string()).contains("wrong")));
    assert_eq!(site.journal("login").iter().filter(|line| line.contains("refused")).count(), 30);
}

#[test]
fn a_logout_ends_its_own_stream_and_no_other_login() {
    let site = Site::new("");
    let (first, second) = (site.login("ana"), site.login("ana"));
    let stream = site.get("/api/watch?name=level").token(&first).send();
    site.post("/api/logout", json!({})).token(&first).send().json();
    site.ok(&["set", "level", "4711"]);
    assert!(!stream.rest().contains("4711"));
    assert!(!site.takes(&first) && site.takes(&second));
}

#[test]
fn a_login_ends_when_idle_and_when_old() {
    let site = Site::new("");
    let idle = site.login("ana");
    let stream = site.get("/api/live").token(&idle).send();
    site.edit("listen =", "login_idle = '1s'\nlisten =");
    site.ok(&["reload"]);
    stream.rest();
    assert!(!site.takes(&idle));

    site.edit("login_idle", "login_lifetime");
    site.ok(&["reload"]);
    let busy = site.login("ana");
    wait_until("the login to end", || !site.takes(&busy));
}

#[test]
fn a_login_outlasts_a_crash_and_so_does_a_logout() {
    let site = Site::new("");
    let (kept, ended) = (site.login("ana"), site.login("ana"));
    site.post("/api/logout", json!({})).token(&ended).send().json();
    let site = Site::of(site.station.kill().start());
    assert!(site.takes(&kept) && !site.takes(&ended));
}

#[test]
fn a_rule_of_authority_locks_out_the_web() {
    let site = Site::new("[authority.desk]\nfrom = ['web']\nneeds = { level = '> 5' }");
    let set = |token: &str| site.post("/api/set", json!({ "tag": "level", "value": 9 })).token(token).status();
    let token = site.login("ana");
    assert_eq!(set(&token), 409);
    site.ok(&["set", "level", "6"]);
    assert_eq!(set(&token), 200);
}
