//! What both derives read from a type's source.

use syn::ext::IdentExt;
use syn::{Attribute, DataEnum, Error, Expr, Fields, Ident, Lit, Meta, Result};

/// The first paragraph of a doc comment, on one line.
pub(crate) fn description(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(literal) => match &literal.lit {
                Lit::Str(text) => Some(text.value().trim().to_owned()),
                _ => None,
            },
            _ => None,
        },
        _ => None,
    });
    let paragraph: Vec<String> = lines.skip_while(String::is_empty).take_while(|line| !line.is_empty()).collect();
    paragraph.join(" ")
}

/// Each variant with its name in snake case, which is how stations spell it.
pub(crate) fn named_states(data: &DataEnum) -> Result<Vec<(&Ident, String)>> {
    if data.variants.is_empty() {
        return Err(Error::new_spanned(data.enum_token, "this enum has no states; add at least one"));
    }
    data.variants
        .iter()
        .map(|variant| match variant.fields {
            Fields::Unit => Ok((&variant.ident, snake_case(&variant.ident))),
            _ => Err(Error::new_spanned(
                &variant.fields,
                "a named state cannot hold data; move the data to a field beside the enum",
            )),
        })
        .collect()
}

pub(crate) fn snake_case(name: &Ident) -> String {
    let mut result = String::new();
    let mut after_lower = false;
    for letter in name.unraw().to_string().chars() {
        if letter.is_uppercase() && after_lower {
            result.push('_');
        }
        after_lower = letter.is_lowercase() || letter.is_numeric();
        result.extend(letter.to_lowercase());
    }
    result
}

/// Refuses an attribute that stands where it would do nothing.
pub(crate) fn refuse(attributes: &[Attribute], name: &str, remedy: &str) -> Result<()> {
    match attributes.iter().find(|attribute| attribute.path().is_ident(name)) {
        Some(attribute) => Err(Error::new_spanned(attribute, format!("`#[{name}]` does nothing here; {remedy}"))),
        None => Ok(()),
    }
}
