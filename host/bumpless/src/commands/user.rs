//! `user`

use std::io::{self, BufRead, IsTerminal, Read, Write};

use anyhow::{Context as _, Result, ensure};
use bumpless_api::users::{AddUser, RemoveUser, Role, SetPassword, SetRole};
use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};

use crate::{Context, output};

const MAX_LINE: u64 = 4096;
const CTRL_C: u8 = 3;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Add a user; the password is asked for, or read from standard input
    Add {
        /// Their name
        name: String,
        /// viewer, operator or engineer
        #[arg(long, default_value = "viewer")]
        role: Role,
    },
    /// Remove a user, with their logins and tokens
    Remove {
        /// Their name
        name: String,
    },
    /// Give a user a new password, which is asked for or read from standard input
    Passwd {
        /// Their name
        name: String,
    },
    /// Give a user another role
    Role {
        /// Their name
        name: String,
        /// viewer, operator or engineer
        role: Role,
    },
    /// List the users
    List,
}

pub(super) fn run(command: Command, context: &Context) -> Result<()> {
    let client = context.client();
    // Whatever keeps us from the station should show before a password is typed.
    let users = client.users()?;
    let edited = match command {
        Command::Add { name, role } => client.edit(AddUser { user: name, role, password: password()? }),
        Command::Remove { name } => client.edit(RemoveUser { user: name }),
        Command::Passwd { name } => client.edit(SetPassword { user: name, password: password()? }),
        Command::Role { name, role } => client.edit(SetRole { user: name, role }),
        Command::List => {
            return context.print(&users, || match &users[..] {
                [] => "There are no users. Add one with `bumpless user add NAME --role engineer`.".into(),
                users => output::table("", users.iter().map(|user| vec![user.user.clone(), user.role.to_string()])),
            });
        }
    }?;
    context.print(&edited, || format!("Done: {}.", edited.done))
}

/// Never an argument, which other users of the machine and the shell's history would see.
fn password() -> Result<String> {
    if io::stdin().is_terminal() {
        let password = ask("Password: ")?;
        ensure!(password == ask("Password again: ")?, "the two passwords differ; nothing was changed");
        return Ok(password);
    }
    let mut line = Vec::new();
    io::stdin().lock().take(MAX_LINE).read_until(b'\n', &mut line)?;
    ensure!(!line.is_empty(), "there is no password on standard input; pipe one in, or run this in a terminal");
    text_of(line)
}

fn ask(prompt: &str) -> Result<String> {
    let before = tcgetattr(io::stdin())?;
    let mut silent = before.clone();
    // Ctrl-C ends the line and not the program, so that the echo always comes back.
    silent.local_modes.remove(LocalModes::ECHO | LocalModes::ISIG);
    silent.special_codes[SpecialCodeIndex::VEOL] = CTRL_C;
    tcsetattr(io::stdin(), OptionalActions::Now, &silent)?;
    let _ = io::stderr().write_all(prompt.as_bytes());
    // A terminal gives one line at a time.
    let line = io::stdin().lock().fill_buf().map(<[u8]>::to_vec);
    tcsetattr(io::stdin(), OptionalActions::Now, &before)?;
    let (line, _) = (line?, writeln!(io::stderr()));
    io::stdin().lock().consume(line.len());
    ensure!(line.ends_with(b"\n"), "cancelled; nothing was changed");
    text_of(line)
}

fn text_of(line: Vec<u8>) -> Result<String> {
    let line = String::from_utf8(line).ok().context("the password is not in UTF-8; save it as that")?;
    Ok(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned())
}
