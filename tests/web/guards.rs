use serde_json::json;

use super::{PASSWORD, Request, Site, folder};

#[test]
fn every_reply_has_the_policy_and_only_the_panels_files_are_served() {
    let site = Site::of(folder("").start());
    let outside = ["/station.toml", "/../station.toml", "/%2e%2e/state/users.json", "/tsconfig.json"];
    let paths = [("/", 200), ("/picture.js", 200), ("/api/tags", 401), ("/api/set", 405)];
    for (path, status) in paths.into_iter().chain(outside.map(|path| (path, 404))) {
        let reply = site.get(path).send();
        let policy = reply.header("content-security-policy");
        assert_eq!((reply.status, reply.header("x-content-type-options")), (status, "nosniff"), "{path}");
        assert!(policy.starts_with("default-src 'none'") && policy.contains("frame-ancestors 'none'"));
        assert!(
            !policy.contains("unsafe") && reply.headers.iter().all(|(name, _)| !name.starts_with("access-control"))
        );
    }
    let page = site.get("/").send();
    assert_eq!(page.header("content-type"), "text/html; charset=utf-8");
    assert_eq!(site.get("/").with("If-None-Match", page.header("etag")).status(), 304);
}

#[test]
fn a_foreign_host_is_refused_until_it_is_configured() {
    let site = Site::of(folder("").start());
    let status = |path, host| site.get(path).with("Host", host).status();
    for path in ["/", "/api/login"] {
        assert_eq!(["localhost:80", "[::1]", "plc.example"].map(|host| status(path, host)), [200, 200, 403]);
    }
    assert_eq!(site.get("http://plc.example/").status(), 403);
    assert_eq!(site.get("/").without("Host").status(), 400);
    site.edit("listen =", "hosts = ['PLC.example']\nlisten =");
    site.ok(&["reload"]);
    assert_eq!([status("/", "plc.example:8080"), status("/", "other.example")], [200, 403]);
}

#[test]
fn another_site_cannot_use_an_operators_browser() {
    let site = Site::new("");
    let cookie = site.try_login("ana", PASSWORD).header("set-cookie").split(';').next().unwrap().to_owned();
    let set = || site.post("/api/set", json!({ "tag": "level", "value": 1 })).with("Cookie", &cookie);
    let login = || site.post("/api/login", json!({ "user": "ana", "password": PASSWORD }));
    let origins = ["http://other.example", "null", "http://127.0.0.1:1"].map(|origin| ("Origin", origin));
    for (header, value) in origins.into_iter().chain(["cross-site", "same-site"].map(|site| ("Sec-Fetch-Site", site))) {
        for request in [set(), login(), site.get("/api/tags").with("Cookie", &cookie)] {
            assert_eq!(request.with(header, value).status(), 403, "{header}: {value}");
        }
        assert_eq!(site.get("/").with(header, value).status(), 200);
    }
    for kind in ["text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"] {
        assert_eq!(set().with("Content-Type", kind).status(), 415);
    }
    assert_eq!(set().without("Content-Type").status(), 415);
    assert_eq!(Request::new(&site.address, "OPTIONS", "/api/set").with("Origin", "http://other.example").status(), 403);
    assert_eq!(site.number("level"), 0.0);
    let own = set().with("Origin", site.url.trim_end_matches('/')).with("Sec-Fetch-Site", "same-origin");
    assert_eq!(own.with("Content-Type", "application/json; charset=utf-8").status(), 200);
}

#[test]
fn check_names_each_wrong_setting() {
    let folder =
        folder("hosts = ['https://plc:80']\nlogin_idle = 5\nview_without_logn = true\ntls = { key = 'no.key' }");
    folder.run(&["check"]).refused(&["name alone", "login_idle", "`view_without_login`", "certificate", "no.key"]);
}
