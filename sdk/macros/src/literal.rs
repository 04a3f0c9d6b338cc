//! The values in `#[port(default = ..., range = ...)]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote_spanned};
use syn::{Error, Expr, Lit, Result, UnOp};

/// The expression as Rust code, with a text such as `"15min"` turned into a `Duration`.
pub(crate) fn code(value: &Expr) -> Result<TokenStream> {
    let Expr::Lit(literal) = value else { return Ok(value.to_token_stream()) };
    let Lit::Str(text) = &literal.lit else { return Ok(value.to_token_stream()) };
    let seconds = seconds(&text.value()).ok_or_else(|| {
        Error::new(
            text.span(),
            "this is not a duration; write a number and a unit (ms, s, min, h or d), as in \"15min\"",
        )
    })?;
    let nanoseconds = (seconds * 1e9).round() as u64;
    Ok(quote_spanned!(text.span()=> ::core::time::Duration::from_nanos(#nanoseconds)))
}

/// The number that an expression stands for, where a macro can know it.
pub(crate) fn number(value: &Expr) -> Option<f64> {
    match value {
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => number(&unary.expr).map(|n| -n),
        Expr::Lit(literal) => match &literal.lit {
            Lit::Int(number) => number.base10_parse().ok(),
            Lit::Float(number) => number.base10_parse().ok(),
            Lit::Str(text) => seconds(&text.value()),
            _ => None,
        },
        _ => None,
    }
}

fn seconds(text: &str) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let number: f64 = number.trim().parse().ok()?;
    let unit = match unit {
        "ms" => 1e-3,
        "s" => 1.0,
        "min" => 60.0,
        "h" => 3600.0,
        "d" => 86_400.0,
        _ => return None,
    };
    (number >= 0.0).then_some(number * unit)
}
