//! What a function's arguments are, by their types.

use proc_macro2::TokenStream;
use quote::format_ident;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Error, FnArg, Ident, ItemFn, Pat, PatType, Result, ReturnType, Token, Type};

pub struct Kernel {
    pub arguments: Vec<Argument>,
    pub returned: Option<Type>,
    pub products: Vec<String>,
}

pub struct Argument {
    pub name: Ident,
    pub ty: Type,
    /// The type itself, or what it refers to.
    pub values: Type,
    pub is_input: bool,
    pub is_output: bool,
}

impl Argument {
    pub fn is_param(&self) -> bool {
        !self.is_input && !self.is_output
    }
}

impl Kernel {
    /// Takes the arguments' own attributes off the function.
    pub fn read(attribute: TokenStream, function: &mut ItemFn) -> Result<Self> {
        let signature = &mut function.sig;
        let read = |(at, argument): (usize, &mut FnArg)| match argument {
            FnArg::Typed(typed) => read_argument(at, typed),
            FnArg::Receiver(receiver) => Err(Error::new_spanned(
                receiver,
                "a kernel cannot be a method; call the method from a free function",
            )),
        };
        let arguments: Vec<Result<Argument>> = signature.inputs.iter_mut().enumerate().map(read).collect();
        let arguments: Vec<Argument> = arguments.into_iter().collect::<Result<_>>()?;
        if !signature.generics.params.is_empty()
            || signature.asyncness.is_some()
            || signature.unsafety.is_some()
        {
            return Err(Error::new_spanned(
                &signature.ident,
                "a kernel cannot be generic, `async` or `unsafe`; call this from a plain function",
            ));
        }
        let returned = match &signature.output {
            ReturnType::Type(_, ty) if !matches!(&**ty, Type::Tuple(unit) if unit.elems.is_empty()) => {
                Some((**ty).clone())
            }
            _ => None,
        };
        if !arguments.iter().any(|argument| argument.is_input) {
            return Err(Error::new_spanned(
                &signature.ident,
                "a kernel needs an input, such as an `f64` or a `&[f64; 3]`",
            ));
        }
        if returned.is_none() && !arguments.iter().any(|argument| argument.is_output) {
            return Err(Error::new_spanned(
                &signature.ident,
                "a kernel needs an output: return it, or take it as `&mut`",
            ));
        }
        let mut products = Vec::new();
        for word in Punctuated::<Ident, Token![,]>::parse_terminated.parse2(attribute)? {
            if !["jacobian", "jvp", "vjp", "hessian"].iter().any(|known| word == known) {
                return Err(Error::new_spanned(word, "expected `jacobian`, `jvp`, `vjp` or `hessian`"));
            }
            products.push(word.to_string());
        }
        products.extend(products.is_empty().then(|| "jacobian".to_owned()));
        Ok(Self { arguments, returned, products })
    }
}

fn read_argument(at: usize, typed: &mut PatType) -> Result<Argument> {
    let [is_param, is_inout] =
        ["param", "inout"].map(|word| typed.attrs.iter().any(|attribute| attribute.path().is_ident(word)));
    typed
        .attrs
        .retain(|attribute| !attribute.path().is_ident("param") && !attribute.path().is_ident("inout"));
    let (values, is_mutable) = match ungrouped(&typed.ty) {
        Type::Reference(reference) => (ungrouped(&reference.elem), reference.mutability.is_some()),
        other => (other, false),
    };
    let is_param = is_param || is_never_active(values);
    if is_param && is_mutable {
        return Err(Error::new_spanned(
            &typed.ty,
            "a kernel cannot change a `param`, and an output needs a fixed size, as in `&mut [f64; 3]`",
        ));
    }
    if is_inout && !is_mutable {
        return Err(Error::new_spanned(&typed.ty, "`#[inout]` is for a `&mut` argument"));
    }
    let name = if let Pat::Ident(pattern) = &*typed.pat {
        pattern.ident.clone()
    } else {
        format_ident!("argument{at}")
    };
    let (ty, values) = (ungrouped(&typed.ty).clone(), values.clone());
    Ok(Argument { name, ty, values, is_input: !is_param && (!is_mutable || is_inout), is_output: is_mutable })
}

/// A type from a macro's argument comes wrapped.
fn ungrouped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungrouped(&group.elem),
        Type::Paren(paren) => ungrouped(&paren.elem),
        other => other,
    }
}

fn is_never_active(ty: &Type) -> bool {
    const PLAIN: [&str; 13] =
        ["bool", "char", "str", "usize", "isize", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64"];
    match ty {
        Type::Slice(_) => true,
        Type::Array(array) => is_never_active(&array.elem),
        Type::Path(path) => PLAIN.iter().any(|name| path.path.is_ident(name)),
        _ => false,
    }
}
