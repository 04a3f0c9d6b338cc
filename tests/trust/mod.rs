//! `[trust]`, with keys and signatures from the real `ssh-keygen`.

mod formats;
mod revocation;
mod ways_in;

use std::process::Command;

use serde_json::Value;

use crate::support::{Folder, Outcome, Station, plugin};

const TRUST: &str = "[trust]\nsigners = 'allowed_signers'\n";

/// The logic `c` runs `counter.wasm`, which `anna` has signed. She and `boris` are listed, and `eve` is not.
fn signed_folder() -> Folder {
    let folder = Folder::new(&format!(
        "{TRUST}[tasks.main]\nperiod = '20ms'\n[logic.c]\nplugin = 'counter.wasm'\nfiles = 'data'\nprobation = '1h'\n"
    ));
    folder.write("data/fault.txt", "");
    for name in ["anna", "boris", "eve"] {
        folder.make_key(name, &["-t", "ed25519"]);
    }
    folder.allow(&["anna", "boris"]);
    folder.add_signed("counter", "anna");
    folder
}

impl Folder {
    fn ssh_keygen(&self, arguments: &[&str]) -> String {
        Outcome::of(Command::new("ssh-keygen").args(arguments).env_remove("SSH_AUTH_SOCK").current_dir(self.path()))
            .succeeded()
    }

    fn make_key(&self, name: &str, kind: &[&str]) {
        self.ssh_keygen(&[&["-q", "-N", "", "-C", "a comment", "-f", name], kind].concat());
    }

    fn text_of(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// Each is a key's name, perhaps with options after it.
    fn allow(&self, signers: &[&str]) {
        let line = |signer: &&str| {
            let (name, options) = signer.split_once(' ').unwrap_or((signer, ""));
            format!("{name}@example.com {options} {}", self.text_of(&format!("{name}.pub")))
        };
        self.write("allowed_signers", signers.iter().map(line).collect::<String>());
    }

    fn unsign(&self, file: &str) {
        let _ = std::fs::remove_file(self.path().join(format!("{file}.sig")));
    }

    fn sign_for(&self, namespace: &str, file: &str, key: &str) {
        self.unsign(file);
        self.ssh_keygen(&["-Y", "sign", "-n", namespace, "-f", key, file]);
    }

    /// Copies a test plugin in as `NAME.wasm`, and signs it.
    fn add_signed(&self, name: &str, key: &str) {
        self.write(&format!("{name}.wasm"), std::fs::read(plugin(name)).unwrap());
        self.sign_for("bumpless", &format!("{name}.wasm"), key);
    }

    /// Spoils `NAME.wasm` in each way in turn, and gives `refuses` the words of the reason and the remedy.
    fn spoil(&self, name: &str, mut refuses: impl FnMut(&[&str])) {
        let file = format!("{name}.wasm");
        self.add_signed(name, "anna");
        self.unsign(&file);
        refuses(&["not signed", "ssh-keygen -Y sign -n bumpless"]);
        self.sign_for("bumpless", &file, "eve");
        refuses(&["not among the allowed signers", &self.fingerprint("eve"), "list that key"]);
        self.sign_for("git", &file, "anna");
        refuses(&["namespace `git`", "sign it again"]);
        self.write(&format!("{file}.sig"), self.text_of("anna.pub"));
        refuses(&["not an OpenSSH signature", "copy the .sig file again"]);
        self.add_signed(name, "anna");
        // An empty custom section leaves it a valid plugin.
        self.write(&file, [std::fs::read(plugin(name)).unwrap(), vec![0, 2, 1, b'x']].concat());
        refuses(&["altered", "get both files again"]);
    }

    fn fingerprint(&self, key: &str) -> String {
        self.ssh_keygen(&["-l", "-f", &format!("{key}.pub")]).split(' ').nth(1).unwrap().to_owned()
    }
}

impl Station {
    #[track_caller]
    fn assert_signed(&self, source: &str, signer: &str) {
        let logic = self.logic("c");
        let found = [&logic["state"], &logic["plugin"]["source"], &logic["plugin"]["signer"]].map(Value::as_str);
        assert_eq!(found, [Some("running"), Some(source), Some(&format!("{signer}@example.com"))], "{logic}");
    }

    #[track_caller]
    fn assert_not_loaded(&self, parts: &[&str]) {
        let logic = self.logic("c");
        assert_eq!(logic["state"], "not loaded", "{logic}");
        assert!(parts.iter().all(|part| logic["reason"].as_str().unwrap().contains(part)), "{parts:?}: {logic}");
    }
}
