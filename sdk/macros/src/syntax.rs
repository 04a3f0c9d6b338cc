//! What both derives read from a type's source.

use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::parse::Parse;
use syn::{Attribute, DataEnum, Error, Expr, Fields, Ident, Lit, Meta, Result, Type};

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

/// Hands each option in `#[name(...)]` to `parse`.
pub(crate) fn options(
    attributes: &[Attribute],
    name: &str,
    example: &str,
    mut parse: impl FnMut(ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident(name)) {
        if !matches!(attribute.meta, Meta::List(_)) {
            let message = format!("options go in brackets; write it as in `#[{name}({example})]`");
            return Err(Error::new_spanned(attribute, message));
        }
        attribute.parse_nested_meta(&mut parse)?;
    }
    Ok(())
}

/// What follows an option's `=`.
pub(crate) fn value<T: Parse>(option: &ParseNestedMeta, example: &str) -> Result<T> {
    let message = format!("this option's value is missing or malformed; write it as in `{example}`");
    option.value().and_then(|value| value.parse()).map_err(|_| Error::new_spanned(&option.path, message))
}

/// Refuses `pump2` beside `pump: [T; 2]`, whose second element has that name too.
pub(crate) fn refuse_clashes(fields: &Fields) -> Result<()> {
    let named = || fields.iter().filter_map(|field| Some((field.ident.as_ref()?, &field.ty)));
    for (array, ty) in named() {
        let Type::Array(ty) = ty else { continue };
        let Some(length) = crate::literal::number(&ty.len) else { continue };
        let mut stem = array.unraw().to_string();
        if stem.ends_with(|last: char| last.is_ascii_digit()) {
            stem.push('_');
        }
        for (other, _) in named() {
            let number = other.unraw().to_string().strip_prefix(&stem).and_then(|rest| rest.parse::<u32>().ok());
            if number.is_some_and(|number| (1.0..=length).contains(&number.into())) {
                let message = format!("an element of the array `{array}` already has this name; rename one of them");
                return Err(Error::new_spanned(other, message));
            }
        }
    }
    Ok(())
}

/// Refuses an attribute that stands where it would do nothing.
pub(crate) fn refuse(attributes: &[Attribute], name: &str, remedy: &str) -> Result<()> {
    match attributes.iter().find(|attribute| attribute.path().is_ident(name)) {
        Some(attribute) => Err(Error::new_spanned(attribute, format!("`#[{name}]` does nothing here; {remedy}"))),
        None => Ok(()),
    }
}
