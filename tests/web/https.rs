use std::process::Command;

use serde_json::json;

use super::{PASSWORD, Site, folder};
use crate::support::{Folder, Outcome};

const TLS: &str = "tls = { certificate = 'web.crt', key = 'web.key' }";

/// As the manual says.
fn certify(folder: &Folder) {
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 825 -keyout web.key -out web.crt \
                     -subj /CN=plc -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    Outcome::of(Command::new("openssl").args(arguments.split_whitespace()).current_dir(folder.path())).succeeded();
}

#[test]
fn https_serves_curl_and_the_command_line_and_a_reload_renews_it() {
    let site = Site::new("");
    let (token, mut plain) = (site.add_token("ci", "viewer"), site.get("/").send());
    certify(&site);
    site.edit("listen =", &format!("{TLS}\nlisten ="));
    site.ok(&["reload"]);
    super::http::wait_for_close(&mut plain.connection);
    let site = Site::of(site.station);

    let (login, url) = (json!({ "user": "ana", "password": PASSWORD }).to_string(), format!("{}api/login", site.url));
    let mut curl = Command::new("curl");
    curl.args(["-sSfi", "--cacert", "web.crt", "--json", &login, &url]).current_dir(site.path());
    let reply = Outcome::of(&mut curl).succeeded();
    assert!(reply.contains("SameSite=Strict; Secure") && reply.contains("strict-transport-security"), "{reply}");

    let get = |url: &str, more: &[&str]| site.run(&[&["get", "level", "--url", url, "--token", &token], more].concat());
    get(&site.url, &["--ca-file", "web.crt"]).succeeded();
    get(&site.url, &[]).refused(&["--ca-file"]);
    get(&site.url.replace("127.0.0.1", "localhost"), &["--ca-file", "web.crt"]).refused(&["subjectAltName"]);
    get(&site.url.replace("https", "http"), &[]).refused(&["https://"]);

    std::fs::copy(site.path().join("web.crt"), site.path().join("old.crt")).unwrap();
    certify(&site);
    site.ok(&["reload"]);
    get(&site.url, &["--ca-file", "old.crt"]).refused(&["trusted authority"]);
    get(&site.url, &["--ca-file", "web.crt"]).succeeded();
    site.ok(&["backup", "all.tar"]);
    assert!(!String::from_utf8_lossy(&std::fs::read(site.path().join("all.tar")).unwrap()).contains("PRIVATE KEY"));
}

#[test]
fn listening_beyond_loopback_without_https_is_warned_of() {
    let folder = folder("");
    let warns = || {
        let outcome = folder.run(&["check"]);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome.stderr.contains("warning: the web server listens beyond loopback without HTTPS")
    };
    assert!(!warns());
    // No machine has this address, so nothing is ever opened to the network.
    folder.edit("127.0.0.1", "192.0.2.1");
    assert!(warns());
    folder.run(&["run"]).refused(&["without HTTPS", "cannot listen"]);
    certify(&folder);
    folder.edit("listen =", &format!("{TLS}\nlisten ="));
    assert!(!warns());
}
