use std::process::Command;

use super::output;
use crate::support::{Folder, Outcome};

#[test]
fn bash_completes_commands_and_flags() {
    let folder = Folder::empty();
    folder.write("script", folder.ok(&["completions", "bash"]));
    for (words, completion) in [("unf", "unforce"), ("swap --sha", "--shadow"), ("probe modbus-t", "modbus-tcp")] {
        let ask = format!(
            "source ./script; COMP_WORDS=(bumpless {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _bumpless bumpless \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        assert_eq!(output("bash", &["-c", &ask], folder.path()).trim(), completion);
    }
    assert_eq!(folder.run(&["completions", "cmd"]).code, Some(2));
}

#[test]
fn man_shows_a_page_for_each_command() {
    let folder = Folder::empty();
    let pages = folder.json(&["man", "man1"])["pages"].take();
    let help = folder.ok(&["--help"]);
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    for command in commands.filter(|command| *command != "help") {
        assert!(pages.as_array().unwrap().contains(&format!("bumpless-{command}.1").into()), "{command}");
    }
    for (page, part) in
        [("bumpless", "bumpless-swap(1)"), ("bumpless-swap", "--shadow"), ("bumpless-user-add", "--role")]
    {
        let mut man = Command::new("man");
        man.args(["--warnings", "--local-file"]).arg(folder.path().join(format!("man1/{page}.1"))).env("LC_ALL", "C");
        let shown = Outcome::of(&mut man);
        assert!(shown.stdout.contains(part) && shown.stderr.is_empty(), "{shown:?}");
    }
    folder.run(&["man", "man1/bumpless.1"]).refused(&["cannot write into", "choose another folder"]);
}
