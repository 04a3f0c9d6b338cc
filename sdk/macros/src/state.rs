//! `#[derive(State)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Data, DataEnum, DeriveInput, Error, Fields, LitStr, Result, parse_quote};

use crate::syntax;

pub(crate) fn derive(input: &DeriveInput) -> Result<TokenStream> {
    syntax::refuse(&input.attrs, "state", "put it on a field")?;
    let (save, restore) = match &input.data {
        Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => fields(&data.fields)?,
        Data::Enum(data) => variants(data)?,
        _ => {
            return Err(Error::new_spanned(&input.ident, "state is carried by name; use a struct with named fields"));
        }
    };
    let mut generics = input.generics.clone();
    for parameter in generics.type_params_mut() {
        parameter.bounds.push(parse_quote!(::bumpless_sdk::State));
    }
    let (generics, arguments, bounds) = generics.split_for_impl();
    let (ident, description) = (&input.ident, syntax::description(&input.attrs));
    Ok(quote! {
        #[automatically_derived]
        #[allow(unused_variables)]
        impl #generics ::bumpless_sdk::State for #ident #arguments #bounds {
            const DESCRIPTION: &'static str = #description;
            fn save(&self, to: &mut ::bumpless_sdk::state::Saver) { #save }
            fn restore(&mut self, from: &mut ::bumpless_sdk::state::Restorer) { #restore }
        }
    })
}

fn fields(fields: &Fields) -> Result<(TokenStream, TokenStream)> {
    syntax::refuse_clashes(fields)?;
    let (mut save, mut restore) = (TokenStream::new(), TokenStream::new());
    let names: Vec<String> =
        fields.iter().flat_map(|field| &field.ident).map(|ident| ident.unraw().to_string()).collect();
    for (field, name) in fields.iter().zip(&names) {
        let Options { keep, was } = Options::parse(&field.attrs, &names)?;
        let retain = match keep {
            Some(Keep::Skip) => continue,
            Some(Keep::Retain) => quote!(Some(true)),
            Some(Keep::Volatile) => quote!(Some(false)),
            None => quote!(None),
        };
        let (ident, ty) = (&field.ident, &field.ty);
        save.extend(quote_spanned!(ty.span()=> to.field::<#ty>(#name, #retain, &self.#ident);));
        restore.extend(quote_spanned!(ty.span()=> from.field::<#ty>(#name, &[#(#was),*], &mut self.#ident);));
    }
    Ok((save, restore))
}

fn variants(data: &DataEnum) -> Result<(TokenStream, TokenStream)> {
    let (variants, names): (Vec<_>, Vec<_>) = syntax::named_states(data)?.into_iter().unzip();
    let mut spellings = Vec::new();
    let in_use: Vec<String> = variants.iter().map(ToString::to_string).chain(names.clone()).collect();
    for (variant, name) in data.variants.iter().zip(&names) {
        let Options { keep, was } = Options::parse(&variant.attrs, &in_use)?;
        if keep.is_some() {
            return Err(Error::new_spanned(
                variant,
                "a variant takes only `was`; put this on the field that holds the enum",
            ));
        }
        // The old name may be spelt as it was in Rust, or as the station showed it.
        let was = was.iter().map(|old| old.parse().map_or_else(|_| old.value(), |ident| syntax::snake_case(&ident)));
        spellings.push(quote!(#name #(| #was)*));
    }
    let save = quote! {
        let name = match self { #(Self::#variants => #names,)* };
        to.put(::bumpless_sdk::state::Value::Text(name.into()));
    };
    let restore = quote! {
        from.take(self, |value| match value {
            ::bumpless_sdk::state::Value::Text(name) => match name.as_str() {
                #(#spellings => Some(Self::#variants),)*
                _ => None,
            },
            _ => None,
        });
    };
    Ok((save, restore))
}

enum Keep {
    Retain,
    Volatile,
    Skip,
}

struct Options {
    keep: Option<Keep>,
    was: Vec<LitStr>,
}

impl Options {
    fn parse(attributes: &[Attribute], names_in_use: &[String]) -> Result<Self> {
        let mut options = Self { keep: None, was: Vec::new() };
        syntax::options(attributes, "state", "retain", |meta| {
            let keep = match meta.path.get_ident().map(ToString::to_string).as_deref() {
                Some("retain") => Keep::Retain,
                Some("volatile") => Keep::Volatile,
                Some("skip") => Keep::Skip,
                Some("was") => {
                    let old: LitStr = syntax::value(&meta, "was = \"old_name\"")?;
                    if names_in_use.contains(&old.value()) {
                        return Err(Error::new(
                            old.span(),
                            "this name is still in use; `was` takes a name that is gone",
                        ));
                    }
                    options.was.push(old);
                    return Ok(());
                }
                _ => {
                    return Err(
                        meta.error("unknown state option; use `retain`, `volatile`, `skip` or `was = \"old_name\"`")
                    );
                }
            };
            match options.keep.replace(keep) {
                Some(_) => Err(meta.error("`retain`, `volatile` and `skip` exclude each other; keep one")),
                None => Ok(()),
            }
        })?;
        Ok(options)
    }
}
