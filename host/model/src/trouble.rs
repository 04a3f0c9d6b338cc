/// Something that is wrong with a part of the runtime, for as long as the part keeps reporting it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    /// The name of its alarm, such as `history.storage`.
    pub name: String,
    /// The cause and the remedy.
    pub text: String,
}
