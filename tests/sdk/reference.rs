//! Keeps each standard plugin's README in step with its manifest.

use std::fs;

use bumpless_model::plugin::{Manifest, Port};
use bumpless_sandbox::Compiler;
use bumpless_station::{BUILTIN, Library, builtin_names};

use crate::support::root;

const HEADING: &str = "\n## Ports\n";

fn value(port: &Port, value: f64) -> String {
    port.states.get(value as usize).map_or_else(|| port.kind.format(value), |state| format!("`{state}`"))
}

fn type_of(port: &Port) -> String {
    let unit = Some(port.unit.clone()).filter(|unit| !unit.is_empty());
    let range = port.range.filter(|_| port.states.is_empty()).map(|_| port.limits().describe(port.kind));
    [port.kind.to_string()].into_iter().chain(unit).chain(range).collect::<Vec<_>>().join(", ")
}

fn meaning(port: &Port) -> String {
    let states: Vec<String> = port.states.iter().enumerate().map(|(code, name)| format!("{code} `{name}`")).collect();
    format!("{} {}", port.description, states.join(", ")).trim().replace('|', "\\|")
}

fn section(manifest: &Manifest) -> String {
    let input = |port: &Port| {
        let unwired = match port.default {
            Some(default) => value(port, default),
            None => if port.optional { "allowed" } else { "an error" }.to_owned(),
        };
        let bad = if port.takes_bad { "runs" } else { "is held" };
        format!("| `{}` | {} | {unwired} | {bad} | {} |\n", port.name, type_of(port), meaning(port))
    };
    let output = |port: &Port| format!("| `{}` | {} | {} |\n", port.name, type_of(port), meaning(port));
    format!(
        "{HEADING}\n<!-- Generated from the manifest by tests/sdk/reference.rs. -->\n\n\
         | Input | Type | Unwired | While bad, the logic | Meaning |\n|---|---|---|---|---|\n{}\n\
         | Output | Type | Meaning |\n|---|---|---|\n{}",
        manifest.inputs.iter().map(input).collect::<String>(),
        manifest.outputs.iter().map(output).collect::<String>()
    )
}

#[test]
fn each_standard_plugins_page_lists_the_ports_of_its_manifest() {
    let library = Library::new(Compiler::InProcess).unwrap();
    for name in builtin_names() {
        let plugin = library.open(root(), &format!("{BUILTIN}{name}")).unwrap();
        let file = root().join("plugins").join(name).join("README.md");
        let page = fs::read_to_string(&file).unwrap().replace("\r\n", "\n");
        let wanted = page.split(HEADING).next().unwrap().to_owned() + &section(plugin.manifest());
        if std::env::var_os("UPDATE_PORTS").is_some() {
            fs::write(file, wanted).unwrap();
        } else {
            assert!(
                page == wanted,
                "{name}'s README is out of date; run `UPDATE_PORTS=1 cargo xtask test sdk::reference`"
            );
        }
    }
}
