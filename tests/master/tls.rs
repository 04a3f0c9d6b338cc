use std::path::PathBuf;
use std::process::Command;

use super::{C104, HAT, Outstation, device_status};
use crate::support::{Folder, Outcome, free_port, python, wait_until};

const TAGS: &str =
    "[tags]\nfloat = { type = 'real', read = 'rtu/7' }\nrun = { type = 'bool', write = 'rtu/101', writable = true }";

/// The authorities `ca` and `other`. The first has signed `rtu`, `centre` and `named`, and the second `stranger`.
pub(crate) struct Certificates(Folder);

impl Certificates {
    pub(crate) fn new() -> Self {
        let all = Self(Folder::empty());
        ["ca", "other"].into_iter().for_each(|name| all.request(name, ""));
        for (name, authority, subject) in [
            ("rtu", "ca", "IP:127.0.0.1"),
            ("centre", "ca", "DNS:centre.example"),
            ("named", "ca", "DNS:rtu.example"),
            ("stranger", "other", "IP:127.0.0.1"),
        ] {
            let extensions = format!("-addext basicConstraints=CA:FALSE -addext subjectAltName={subject}");
            all.request(name, &format!("-CA {authority}.crt -CAkey {authority}.key {extensions}"));
        }
        all
    }

    fn request(&self, name: &str, more: &str) {
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout {name}.key");
        self.openssl(&format!("req -x509 {key} -subj /CN={name} -out {name}.crt {more}"));
    }

    fn openssl(&self, arguments: &str) {
        Outcome::of(Command::new("openssl").args(arguments.split_whitespace()).current_dir(self.0.path())).succeeded();
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub(crate) fn read(&self, file: &str) -> Vec<u8> {
        std::fs::read(self.path(file)).unwrap()
    }

    /// Gives a station the files that [`TABLE`] names.
    pub(crate) fn install(&self, name: &str, folder: &Folder) {
        folder.write("own.crt", self.read(&format!("{name}.crt")));
        folder.write("own.key", self.read(&format!("{name}.key")));
        folder.write("ca.crt", self.read("ca.crt"));
    }

    fn outstation(&self, script: &'static str, name: &str) -> Outstation {
        let mut outstation = Outstation::off(script);
        outstation.files =
            [&format!("{name}.crt"), &format!("{name}.key"), "ca.crt"].map(|file| self.path(file)).into();
        outstation.switch_on();
        outstation
    }
}

pub(crate) const TABLE: &str = "tls = { certificate = 'own.crt', key = 'own.key', authority = 'ca.crt' }";

#[test]
fn the_master_and_the_probe_speak_tls_with_openssl_and_with_mbedtls() {
    let certificates = Certificates::new();
    for script in [HAT, C104] {
        let outstation = certificates.outstation(script, "rtu");
        let folder = outstation.master(TABLE, TAGS);
        certificates.install("centre", &folder);
        let flags = ["--authority", "ca.crt", "--certificate", "own.crt", "--key", "own.key", "--common-address", "2"];
        let survey = folder.json(&[&["probe", "iec104", &outstation.address()], &flags[..]].concat());
        assert_eq!(survey["points"][0]["value"], false);
        let station = folder.start();
        station.wait_for_value("float", 0.1);
        station.ok(&["set", "run", "true"]);
        outstation.wait_for_commands(&["execute 101 1"]);
    }
}

#[test]
fn the_master_refuses_a_wrong_outstation_and_a_reload_takes_up_new_files() {
    let certificates = Certificates::new();
    let (named, stranger) = (certificates.outstation(HAT, "named"), certificates.outstation(HAT, "stranger"));
    let folder = named.master(&format!("{TABLE}\nstandby = '{}'", stranger.address()), TAGS);
    certificates.install("stranger", &folder);
    let station = folder.start();
    station.wait_for_log(&[&named.address(), "does not have `127.0.0.1` as a subjectAltName"]);
    station.wait_for_log(&[&stranger.address(), "not from a trusted authority"]);

    // Now we accept it, but it does not accept us.
    station.edit("tls = {", "tls = { server_name = 'rtu.example',");
    station.ok(&["reload"]);
    let refusals =
        || station.process.stderr().matches(&format!("`yard` has no connection to {}", named.address())).count();
    wait_until("another refusal", || refusals() > 1);
    assert_eq!((&device_status(&station)["online"], named.said(&["connected"]).len()), (&false.into(), 0));

    certificates.install("centre", &station);
    station.ok(&["reload"]);
    station.wait_for_value("float", 0.1);
    station.ok(&["reload"]);
    station.ok(&["set", "run", "true"]);
    assert_eq!((named.said(&["connected"]).len(), stranger.said(&["connected"]).len()), (1, 0));
}

#[test]
fn the_outstation_serves_only_centres_with_a_certificate_from_its_authority() {
    let (certificates, (port, _port)) = (Certificates::new(), free_port());
    let tags = "[tags]\nlevel = { type = 'real', initial = 2.5, ioa = 7 }";
    let folder =
        Folder::new(&format!("[servers.iec104]\nlisten = '127.0.0.1:{port}'\ncommon_address = 1\n{TABLE}\n{tags}"));
    certificates.install("rtu", &folder);
    let station = folder.start();
    let interrogate = |version: &str, files: &[&str]| {
        let files = ["ca.crt"].iter().chain(files).map(|file| certificates.path(file));
        Outcome::of(python("tls_centre.py").args([&port.to_string(), version]).args(files)).succeeded()
    };
    for version in ["TLSv1_2", "TLSv1_3"] {
        assert_eq!(interrogate(version, &["centre.crt", "centre.key"]), "7 2.5\n");
        assert_eq!(interrogate(version, &["stranger.crt", "stranger.key"]), "refused\n");
    }
    assert_eq!(interrogate("TLSv1_3", &[]), "refused\n");
    station.wait_for_log(&["not from a trusted authority"]);
    let address = format!("127.0.0.1:{port}");
    station.run(&["probe", "iec104", &address]).refused(&["cannot interrogate"]);
    station.run(&["probe", "iec104", &address, "--authority", "ca.crt"]).refused(&["wants a certificate from us"]);

    // The centre does not trust this one, which shows that it is in use.
    certificates.install("stranger", &station);
    station.ok(&["reload"]);
    assert_eq!(interrogate("TLSv1_3", &["centre.crt", "centre.key"]), "refused\n");
}

#[test]
fn check_takes_files_in_any_usual_form_and_names_what_is_wrong_with_others() {
    let certificates = Certificates::new();
    let folder = Outstation::off(HAT).master(TABLE, "");
    certificates.openssl("x509 -in rtu.crt -outform DER -out rtu.der");
    certificates.openssl("ec -in rtu.key -out old.key");
    certificates.openssl("pkey -in rtu.key -aes256 -passout pass:secret -out locked.key");
    certificates.openssl("pkcs12 -export -in rtu.crt -inkey rtu.key -passout pass: -out rtu.pfx");
    let text = String::from_utf8(certificates.read("rtu.key")).unwrap().replace('\n', "\r\n");
    certificates
        .0
        .write("notepad.key", format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for (file, contents, complaint) in [
        ("own.crt", "rtu.der", None),
        ("own.key", "old.key", None),
        ("own.key", "notepad.key", None),
        ("own.key", "centre.key", Some("does not belong to the certificate")),
        ("own.key", "locked.key", Some("passphrase")),
        ("own.key", "rtu.crt", Some("no private key")),
        ("own.key", "rtu.pfx", Some(".pfx")),
        ("own.crt", "rtu.pfx", Some(".pfx")),
        ("ca.crt", "ca.key", Some("a private key and no certificate")),
    ] {
        certificates.install("rtu", &folder);
        folder.write(file, certificates.read(contents));
        let outcome = folder.run(&["check"]);
        match complaint {
            Some(complaint) => outcome.refused(&[file, complaint, "station.toml:7"]),
            None => outcome.succeeded(),
        };
    }
}

#[test]
fn a_backup_holds_certificates_and_never_a_key() {
    let certificates = Certificates::new();
    let folder = Outstation::off(HAT).master(TABLE, "");
    certificates.install("centre", &folder);
    folder.write("own.crt", [certificates.read("centre.crt"), certificates.read("centre.key")].concat());
    let station = folder.start();
    station.ok(&["backup", "backup.tar"]);
    let archive = String::from_utf8_lossy(&std::fs::read(station.path().join("backup.tar")).unwrap()).into_owned();
    assert_eq!((archive.matches("BEGIN CERTIFICATE").count(), archive.matches("PRIVATE KEY").count()), (1, 0));
}
