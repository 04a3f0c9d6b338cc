//! `#[derive(Ports)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Error, Expr, Field, Fields, LitStr, RangeLimits, Result};

use crate::{literal, syntax};

pub(crate) fn derive(input: &DeriveInput) -> Result<TokenStream> {
    syntax::refuse(&input.attrs, "port", "put it on a field")?;
    match &input.data {
        Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => group(input, &data.fields),
        Data::Enum(data) => named_states(input, data),
        _ => Err(Error::new_spanned(&input.ident, "ports need names; use a struct with named fields")),
    }
}

fn group(input: &DeriveInput, fields: &Fields) -> Result<TokenStream> {
    syntax::refuse_clashes(fields)?;
    let (mut describe, mut read, mut write) = (Vec::new(), Vec::new(), Vec::new());
    for field in fields {
        let (Some(ident), ty) = (&field.ident, &field.ty) else { continue };
        let name = ident.unraw().to_string();
        if !name.is_ascii() || !name.starts_with(char::is_alphabetic) {
            return Err(Error::new_spanned(
                ident,
                "a port's name starts with a letter and holds only a to z, digits and `_`; rename this field",
            ));
        }
        let description = syntax::description(&field.attrs);
        let options = Options::parse(field)?.code(field)?;
        let ports = quote_spanned!(ty.span()=> <#ty as ::bumpless_sdk::Ports>);
        describe.push(quote! {{
            #[allow(unused_mut)]
            let mut port = parent.child(#name, #description);
            #options
            #ports::describe(port, ports);
        }});
        read.push(quote!(#ident: #ports::read(image)));
        write.push(quote!(#ports::write(&self.#ident, image);));
    }
    let ident = &input.ident;
    let (generics, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        #[allow(unused_variables)]
        impl #generics ::bumpless_sdk::Ports for #ident #arguments #bounds {
            fn describe(parent: ::bumpless_sdk::ports::Port, ports: &mut ::std::vec::Vec<::bumpless_sdk::ports::Port>) {
                #(#describe)*
            }
            fn read(image: &mut ::bumpless_sdk::ports::Reader<'_>) -> Self {
                Self { #(#read),* }
            }
            fn write(&self, image: &mut ::bumpless_sdk::ports::Image) {
                #(#write)*
            }
        }
    })
}

fn named_states(input: &DeriveInput, data: &DataEnum) -> Result<TokenStream> {
    for (position, variant) in data.variants.iter().enumerate() {
        syntax::refuse(&variant.attrs, "port", "put it on the field that has this enum as its type")?;
        if let Some((_, number)) = &variant.discriminant
            && literal::number(number) != Some(position as f64)
        {
            return Err(Error::new_spanned(
                number,
                "a port's states count from 0 in the order written; remove this number",
            ));
        }
    }
    let (variants, names): (Vec<_>, Vec<_>) = syntax::named_states(data)?.into_iter().unzip();
    let numbers: Vec<u32> = (0..variants.len() as u32).collect();
    let (ident, first) = (&input.ident, variants[0]);
    Ok(quote! {
        #[automatically_derived]
        impl ::bumpless_sdk::ports::Scalar for #ident {
            const KIND: ::bumpless_sdk::ports::Kind = ::bumpless_sdk::ports::Kind::Integer;
            const STATES: &'static [&'static str] = &[#(#names),*];
            fn from_f64(value: f64) -> Self {
                match value as u32 {
                    #(#numbers => Self::#variants,)*
                    _ => Self::#first,
                }
            }
            fn to_f64(&self) -> f64 {
                f64::from(match self { #(Self::#variants => #numbers,)* })
            }
        }
        ::bumpless_sdk::scalar_port!(#ident);
    })
}

#[derive(Default)]
struct Options {
    unit: Option<LitStr>,
    range: Option<(Expr, Expr)>,
    default: Option<Expr>,
}

impl Options {
    fn parse(field: &Field) -> Result<Self> {
        let mut options = Self::default();
        syntax::options(&field.attrs, "port", "default = 200", |meta| {
            let repeated = if meta.path.is_ident("unit") {
                options.unit.replace(syntax::value(&meta, "unit = \"cm\"")?).is_some()
            } else if meta.path.is_ident("range") {
                options.range.replace(bounds(syntax::value(&meta, "range = 0..=100")?)?).is_some()
            } else if meta.path.is_ident("default") {
                options.default.replace(syntax::value(&meta, "default = 200")?).is_some()
            } else {
                return Err(meta.error("unknown port option; use `unit`, `range` or `default`"));
            };
            if repeated { Err(meta.error("this option is given twice; remove one")) } else { Ok(()) }
        })?;
        options.check_default()?;
        Ok(options)
    }

    fn check_default(&self) -> Result<()> {
        if let (Some((low, high)), Some(default)) = (&self.range, &self.default)
            && let [Some(low), Some(high), Some(value)] = [low, high, default].map(literal::number)
            && !(low..=high).contains(&value)
        {
            return Err(Error::new_spanned(default, "this default is outside the port's range; change one of them"));
        }
        Ok(())
    }

    fn code(&self, field: &Field) -> Result<TokenStream> {
        let ty = &field.ty;
        let value = |expr: &Expr| {
            let code = literal::code(expr)?;
            Ok::<_, Error>(quote_spanned!(expr.span()=> ::bumpless_sdk::ports::literal::<#ty>(#code)))
        };
        let mut code = TokenStream::new();
        if let Some(unit) = &self.unit {
            code.extend(quote!(port.unit = ::bumpless_sdk::ports::unit::<#ty>(#unit);));
        }
        if let Some((low, high)) = &self.range {
            let (low, high) = (value(low)?, value(high)?);
            code.extend(quote!(port.range = Some((#low, #high));));
        }
        if let Some(default) = &self.default {
            let default = value(default)?;
            code.extend(quote!(port.default = ::bumpless_sdk::ports::default::<#ty>(#default);));
        }
        Ok(code)
    }
}

fn bounds(range: Expr) -> Result<(Expr, Expr)> {
    if let Expr::Range(parts) = &range
        && let (Some(low), Some(high), RangeLimits::Closed(_)) = (&parts.start, &parts.end, &parts.limits)
    {
        return match (literal::number(low), literal::number(high)) {
            (Some(low), Some(high)) if low > high => {
                Err(Error::new_spanned(&range, "this range is empty; write the lower end first"))
            }
            _ => Ok((*low.clone(), *high.clone())),
        };
    }
    Err(Error::new_spanned(range, "a range includes both its ends; write it as in `range = 0..=100`"))
}
