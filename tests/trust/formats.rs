use std::process::Command;

use super::signed_folder;
use crate::support::Folder;

/// Signed or not, this is no plugin, which is found only once the signature has passed.
fn folder() -> Folder {
    let folder = signed_folder();
    folder.write("counter.wasm", "no plugin");
    folder.sign_for("bumpless", "counter.wasm", "anna");
    folder
}

fn passes(folder: &Folder) -> bool {
    folder.run(&["check"]).refused(&[]).contains("cannot load the plugin")
}

#[test]
fn each_kind_of_key_signs_and_no_weak_key_or_certificate_does() {
    let folder = folder();
    for (kind, bits) in [("ecdsa", "256"), ("ecdsa", "384"), ("ecdsa", "521"), ("rsa", "2048"), ("rsa", "1024")] {
        let key = format!("{kind}{bits}");
        folder.make_key(&key, &["-t", kind, "-b", bits]);
        folder.allow(&[&key]);
        folder.write("counter.wasm", "no plugin");
        folder.sign_for("bumpless", "counter.wasm", &key);
        assert_eq!(passes(&folder), bits != "1024", "{key}");
        folder.write("counter.wasm", "No plugin");
        folder.run(&["check"]).refused(&[if bits == "1024" { "RSA key of 1024 bits" } else { "altered" }]);
    }
    folder.ssh_keygen(&["-s", "boris", "-I", "eve", "-n", "boris@example.com", "eve.pub"]);
    folder.sign_for("bumpless", "counter.wasm", "eve-cert.pub");
    folder.allow(&["boris cert-authority"]);
    let parts = ["allowed_signers:1", "`cert-authority` is not supported", "made with a certificate"];
    folder.run(&["check"]).refused(&parts);
}

#[test]
fn a_line_allows_what_ssh_keygen_takes_it_to() {
    let folder = folder();
    let key = folder.text_of("anna.pub");
    for (start, wanted) in [
        ("anna", true),
        ("  \tanna\t", true),
        ("# anna", false),
        ("boris,anna", true),
        ("\"anna,Anna Horvat\"", true),
        ("*", true),
        ("!anna", false),
        ("", false),
        ("anna namespaces=\"git,bumpless\"", true),
        ("anna NAMESPACES=\"my files,bump*\"", true),
        ("anna namespaces=\"git\"", false),
        ("anna namespaces=\"\"", false),
        ("anna namespaces=\"Bumpless\"", false),
        ("anna namespaces=\"*,!b?mpless\"", false),
        ("anna namespaces=\"!git\"", false),
        ("anna namespaces=bumpless", false),
        ("anna valid-after=\"20200101\",valid-before=\"220001011200Z\"", true),
        ("anna valid-after=\"20200101\" valid-before=\"22000101\"", false),
        ("anna valid-after=\"22000101\"", false),
        ("anna valid-before=\"20200101120000\"", false),
        ("anna cert-authority", false),
        ("anna no-such-option", false),
    ] {
        folder.write("allowed_signers", format!("{start} {key}"));
        let mut verify = Command::new("ssh-keygen");
        verify.args([
            "-Y",
            "verify",
            "-n",
            "bumpless",
            "-I",
            "anna",
            "-f",
            "allowed_signers",
            "-s",
            "counter.wasm.sig",
        ]);
        verify.current_dir(folder.path()).stdin(std::fs::File::open(folder.path().join("counter.wasm")).unwrap());
        assert_eq!((verify.output().unwrap().status.success(), passes(&folder)), (wanted, wanted), "{start}");
    }
}

#[test]
fn the_list_and_a_signature_may_be_saved_in_any_way() {
    let folder = folder();
    let files = ["allowed_signers", "counter.wasm.sig"].map(|name| (name, folder.text_of(name).replace('\n', "\r\n")));
    let ways: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.trim_end().into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| [b"# \xC8rnu\xE8e\r\n\r\n", text.as_bytes()].concat(),
    ];
    for save in ways {
        files.iter().for_each(|(name, text)| drop(folder.write(name, save(text))));
        assert_eq!(folder.run(&["check"]).refused(&["cannot load the plugin"]).matches("error:").count(), 1);
    }
    folder.write("allowed_signers", folder.text_of("anna"));
    folder.run(&["check"]).refused(&["holds a private key"]);
}

#[test]
fn a_signers_name_in_a_code_page_is_shown_as_it_was_typed() {
    let folder = folder();
    folder.write("counter.wasm", std::fs::read(crate::support::plugin("counter")).unwrap());
    folder.sign_for("bumpless", "counter.wasm", "anna");
    folder.write("allowed_signers", [b"\"\xC8rpalke \x8Eiri\" ", folder.text_of("anna.pub").as_bytes()].concat());
    let station = folder.text_of("station.toml");
    for hint in ["encoding = 'windows-1250'", "timezone = 'Europe/Ljubljana'"] {
        folder.write("station.toml", format!("{hint}\n{station}"));
        let report = folder.ok(&["inspect", "counter.wasm"]);
        assert!(report.contains("signed by Črpalke Žiri"), "{hint}: {report}");
    }
}
