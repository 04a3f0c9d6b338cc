use std::io::Write;

use serde_json::json;

use super::http::{connect, wait_for_close};
use super::{Reply, Site, folder};
use crate::support::{free_port, wait_for, wait_until};

#[test]
fn a_large_body_or_head_is_refused_however_it_comes() {
    let site = Site::of(folder("").start());
    let token = site.add_token("all", "engineer");
    let post = |path| site.post(path, json!({})).token(&token);
    assert_eq!(post("/api/login").body(vec![b' '; 5000]).status(), 413);
    assert_eq!(post("/api/set").body(vec![b' '; 1 << 20]).status(), 413);
    assert_eq!(post("/api/swap").body(" ".repeat(3 << 20) + "{}").status(), 422);
    assert_eq!(post("/api/swap").with("Content-Length", 65 << 20).status(), 413);
    let chunked = post("/api/set").body(format!("1000\r\n{}\r\n", " ".repeat(0x1000)).repeat(17));
    assert_eq!(chunked.without("Content-Length").with("Transfer-Encoding", "chunked").status(), 413);
    assert_eq!(post("/api/set").body("[".repeat(60_000)).status() / 100, 4);
    assert_eq!(site.get(&format!("/api/tags?{}", "name=*&".repeat(2000))).token(&token).status(), 422);
    assert_eq!(site.get("/").with("Cookie", "x".repeat(100_000)).status(), 431);
}

#[test]
fn a_client_in_a_loop_is_told_to_wait_and_is_served_again() {
    let site = Site::of(folder("max_requests = 1").start());
    let refusal = wait_for("a refusal", || Some(site.get("/").send()).filter(|reply| reply.status != 200));
    assert_eq!((refusal.status, refusal.header("retry-after")), (429, "1"));
    assert!(refusal.body.contains("max_requests"), "{}", refusal.body);
    site.ok(&["set", "level", "1"]);
    wait_until("a page", || site.get("/").status() == 200);
}

#[test]
fn a_request_that_never_ends_is_cut_off() {
    let site = Site::of(folder("").start());
    let (mut silent, mut half) = (connect(&site.address), connect(&site.address));
    half.get_mut().write_all(b"GET / HTTP/1.1\r\nHost: loc").unwrap();
    assert_eq!(site.post("/api/login", json!({})).with("Content-Length", 100).status(), 408);
    wait_for_close(&mut silent);
    wait_for_close(&mut half);
}

#[test]
fn strangers_who_fill_the_port_make_way_and_users_do_not() {
    let site = Site::new("max_connections = 8");
    let token = site.login("ana");
    let stream = || site.get("/api/watch?name=level").token(&token).send();
    let mut streams = vec![stream()];
    let strangers: Vec<_> = (0..40).map(|_| connect(&site.address)).collect();
    streams.extend((0..7).map(|_| stream()));
    assert_eq!(site.json(&["status"])["servers"][0]["connections"], 8);
    let mut one_too_many = connect(&site.address);
    wait_for_close(&mut one_too_many);
    drop(strangers);

    site.ok(&["user", "remove", "ana"]);
    assert!(streams.into_iter().map(Reply::rest).all(|rest| rest.contains("level")));
}

#[test]
fn the_port_follows_a_reload_even_one_that_comes_through_it() {
    let site = Site::new("");
    let (token, login, (port, _reservation)) = (site.add_token("all", "engineer"), site.login("ana"), free_port());
    let mut stream = site.get("/api/live").token(&login).send();
    site.edit("127.0.0.1:0", &format!("127.0.0.1:{port}"));
    assert_eq!(site.post("/api/reload", json!({})).token(&token).send().json()["applied"], true);
    wait_for_close(&mut stream.connection);
    let site = Site::of(site.station);
    assert!(site.address.ends_with(&format!(":{port}")) && site.takes(&login));

    let mut stream = site.get("/api/live").token(&login).send();
    site.edit("listen =", "peers = ['192.0.2.0/24']\nlisten =");
    site.ok(&["reload"]);
    wait_for_close(&mut stream.connection);
    let mut refused = site.get("/").begin();
    assert_eq!(std::io::Read::read(&mut refused, &mut [0]).unwrap_or(0), 0);

    site.write("station.toml", "format = 1\nname = 'test'");
    site.ok(&["reload"]);
    assert!(std::net::TcpStream::connect(&site.address).is_err());
    site.edit("'test'", "'test'\n[servers.web]\nlisten = '127.0.0.1:0'");
    site.ok(&["reload"]);
    assert!(Site::of(site.station).takes(&token));
}
