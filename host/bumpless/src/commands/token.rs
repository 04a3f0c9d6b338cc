//! `token`

use std::time::Duration;

use anyhow::Result;
use bumpless_api::users::{AddToken, RevokeToken, Role, TokenInfo};
use bumpless_scan::utc_now;

use crate::cli::some_time;
use crate::{Context, output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a token, and print it once
    #[command(alias = "create")]
    Add {
        /// Its name
        name: String,
        /// The user whom it acts for [default: the user of its name, if there is one]
        #[arg(long)]
        user: Option<String>,
        /// viewer, operator or engineer [default: its user's, or viewer]
        #[arg(long)]
        role: Option<Role>,
        /// End it after this time
        #[arg(long = "for", value_name = "DURATION", value_parser = some_time)]
        lasting: Option<Duration>,
    },
    /// End a token at once
    #[command(alias = "remove")]
    Revoke {
        /// Its name
        name: String,
    },
    /// List the tokens, without their secrets
    List,
}

pub(super) fn run(command: Command, context: &Context) -> Result<()> {
    let client = context.client();
    let edited = match command {
        Command::Add { name, user, role, lasting } => {
            client.edit(AddToken { name, user, role, lasting: lasting.map(|span| span.as_secs_f64()) })
        }
        Command::Revoke { name } => client.edit(RevokeToken { name }),
        Command::List => {
            let tokens = client.tokens()?;
            return context.print(&tokens, || match &tokens[..] {
                [] => "There are no tokens. Make one with `bumpless token add NAME`.".into(),
                tokens => output::table("", tokens.iter().map(row)),
            });
        }
    }?;
    context.print(&edited, || match &edited.token {
        // Only the token goes to standard output, which may be a file.
        Some(token) => {
            output::complain(&format!("Done: {}. Keep it safe; it is not shown again.", edited.done));
            token.clone()
        }
        None => format!("Done: {}.", edited.done),
    })
}

fn row(TokenInfo { name, user, role, created, expires }: &TokenInfo) -> Vec<String> {
    let end = expires.map(|end| format!("{} {end}", if end > utc_now() { "until" } else { "ended" }));
    let user = user.as_ref().map(|user| format!("for {user}"));
    vec![name.clone(), role.to_string(), user.unwrap_or_default(), format!("since {created}"), end.unwrap_or_default()]
}
