//! `#[crout::kernel]`. The crate is compiled twice: the real compile starts another that gives bitcode for the
//! driver, and then links what the driver made.

mod derive;
mod expand;
mod signature;

use proc_macro::TokenStream;
use quote::quote;

/// Adds `NAME_jacobian` beside a function. `#[crout::kernel(jacobian, jvp, vjp, hessian)]` chooses others.
///
/// Each takes the function's arguments, and returns the derivative after the function's own value, if it has one.
/// An argument by value or behind `&` is an input, one behind `&mut` is an output, and so is the returned value.
/// `#[inout]` makes an argument both. `#[param]` passes one through, as happens to integers, `bool` and slices.
#[proc_macro_attribute]
pub fn kernel(attribute: TokenStream, item: TokenStream) -> TokenStream {
    let mut function = syn::parse_macro_input!(item as syn::ItemFn);
    let added = signature::Kernel::read(attribute.into(), &mut function)
        .and_then(|kernel| expand::expand(&kernel, &function));
    let added = added.unwrap_or_else(syn::Error::into_compile_error);
    quote!(#function #added).into()
}
