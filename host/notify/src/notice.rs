use bumpless_model::Utc;
use serde::{Deserialize, Serialize};

/// One occurrence of an alarm, to be told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    /// The alarm's name.
    pub alarm: String,
    /// When it arose. With the name, it identifies the occurrence.
    pub time: Utc,
    /// Its text as of that moment.
    pub text: String,
    /// 1 is the most urgent.
    pub priority: u8,
    /// It escalates until it is settled.
    pub needs_ack: bool,
    /// The contacts to tell first.
    pub contacts: Vec<String>,
}
