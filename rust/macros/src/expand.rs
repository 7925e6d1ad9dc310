//! The code beside a kernel: a flat copy for the driver, and safe functions around what it makes of that.

use std::hash::{DefaultHasher, Hash, Hasher};

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Error, ItemFn, Result, Type};

use crate::signature::{Argument, Kernel};

/// The parts that the generated functions share.
struct Parts<'a> {
    kernel: &'a Kernel,
    /// Of the flat function, and the start of those made from it.
    symbol: String,
    /// The archive that holds them; none while the bitcode is being made.
    library: Option<String>,
    scalar: TokenStream,
    inputs: TokenStream,
    outputs: TokenStream,
    /// Local names that cannot clash with the arguments'.
    locals: [Ident; 6],
}

pub fn expand(kernel: &Kernel, function: &ItemFn) -> Result<TokenStream> {
    let name = &function.sig.ident;
    let variable = |key: &str| std::env::var(key).unwrap_or_default();
    let target = format!(
        "{}{}",
        variable("CARGO_CRATE_NAME"),
        if variable("CARGO_BIN_NAME").is_empty() { "" } else { "_bin" }
    );
    let library = match &variable("CROUT_STAGE")[..] {
        "bitcode" => None,
        "link" => {
            Some(crate::derive::archive().map_err(|cause| Error::new(Span::call_site(), cause))?.to_owned())
        }
        _ => {
            return Err(Error::new_spanned(
                name,
                "add `fn main() { crout_build::build() }` as build.rs, and `crout-build` to the build-dependencies",
            ));
        }
    };
    let (place, mut hasher) = (name.span().unwrap(), DefaultHasher::new());
    let file = place.local_file().and_then(|file| file.canonicalize().ok());
    let within = file
        .as_ref()
        .and_then(|file| file.strip_prefix(std::fs::canonicalize(variable("CARGO_MANIFEST_DIR")).ok()?).ok());
    (variable("CARGO_PKG_NAME"), variable("CARGO_PKG_VERSION"), target, within, place.line(), place.column())
        .hash(&mut hasher);

    let values = |is_chosen: fn(&Argument) -> bool| {
        kernel.arguments.iter().filter(move |argument| is_chosen(argument)).map(|argument| &argument.values)
    };
    let count = |types: Vec<&Type>| quote!({ #(<#types as ::crout::Values>::COUNT)+* });
    let first = values(|argument| argument.is_input).next();
    let parts = Parts {
        kernel,
        symbol: format!(
            "crout_{}_{:012x}",
            name.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
            hasher.finish() >> 16
        ),
        library,
        scalar: quote!(<#first as ::crout::Values>::Scalar),
        inputs: count(values(|argument| argument.is_input).collect()),
        outputs: count(values(|argument| argument.is_output).chain(&kernel.returned).collect()),
        locals: ["x", "y", "next_x", "next_y", "params", "result"]
            .map(|local| Ident::new(local, Span::mixed_site())),
    };
    let derivatives = kernel.products.iter().map(|product| parts.derivative(function, product));
    Ok([parts.flat(name)].into_iter().chain(derivatives).collect())
}

impl Parts<'_> {
    fn names(&self, is_chosen: fn(&Argument) -> bool) -> Vec<&Ident> {
        self.kernel
            .arguments
            .iter()
            .filter(|argument| is_chosen(argument))
            .map(|argument| &argument.name)
            .collect()
    }

    /// The kernel with all its inputs in one array, and all its outputs in another. The real build has it
    /// too, since generated code calls it to reproduce a panic.
    fn flat(&self, kernel: &Ident) -> TokenStream {
        let Self { symbol, scalar, inputs, outputs, locals: [x, y, next_x, next_y, params, result], .. } =
            self;
        let arguments = &self.kernel.arguments;
        let mark = self.library.is_none().then(|| {
            let text = format!("(in[#########], param, out[#########]) as {symbol} --generate {}", self.kernel.products.join(","));
            let text = Literal::byte_string(text.as_bytes());
            quote! {
                ::crout::private::crout_kernel(const { &::crout::private::spec(*#text, [#inputs, #outputs]) } as &[u8]);
            }
        });
        let local = |at: usize| Ident::new(&format!("argument{at}"), Span::mixed_site());
        let param_types =
            arguments.iter().filter(|argument| argument.is_param()).map(|argument| &argument.ty);
        let param_names = (0..arguments.len()).filter(|&at| arguments[at].is_param()).map(local);
        let takes = arguments.iter().enumerate().filter(|(_, argument)| !argument.is_param()).map(
            |(at, Argument { values, is_input, is_output, .. })| {
                let (name, from) = (local(at), if *is_input { next_x } else { next_y });
                let skip = (*is_input && *is_output)
                    .then(|| quote!(#next_y = &#next_y[<#values as ::crout::Values>::COUNT..];));
                quote!(let mut #name = ::crout::private::take::<#values>(&mut #from); #skip)
            },
        );
        let passed = arguments.iter().enumerate().map(|(at, argument)| match (local(at), &argument.ty) {
            (name, _) if argument.is_output => quote!(&mut #name),
            (name, Type::Reference(_)) if argument.is_input => quote!(&#name),
            (name, _) => quote!(#name),
        });
        let written = (0..arguments.len())
            .filter(|&at| arguments[at].is_output)
            .map(local)
            .chain(self.kernel.returned.as_ref().map(|_| result.clone()));
        quote! {
            #[allow(unused, improper_ctypes_definitions, clippy::all)]
            const _: () = {
                #[unsafe(export_name = #symbol)]
                extern "C-unwind" fn crout_flat(#x: &[#scalar; #inputs], #params: &(#(#param_types,)*), #y: &mut [#scalar; #outputs]) {
                    #mark
                    let (#(#param_names,)*) = *#params;
                    let (mut #next_x, mut #next_y) = (&#x[..], &#y[..]);
                    #(#takes)*
                    let #result = #kernel(#(#passed),*);
                    let mut #next_y = &mut #y[..];
                    #(::crout::private::put(&#written, &mut #next_y);)*
                }
            };
        }
    }

    fn derivative(&self, function: &ItemFn, product: &str) -> TokenStream {
        let Self { scalar, inputs, outputs, locals: [x, y, next_x, next_y, params, result], .. } = self;
        let (vector, own) = (|length: &TokenStream| quote!([#scalar; #length]), &function.sig.ident);
        let (seeds, derivative, what) = match product {
            "jacobian" => {
                (None, quote!([[#scalar; #inputs]; #outputs]), "its Jacobian, with a row for each output")
            }
            "jvp" => (Some(("dx", vector(inputs))), vector(outputs), "its Jacobian times `dx`"),
            "vjp" => (Some(("ybar", vector(outputs))), vector(inputs), "`ybar` times its Jacobian"),
            _ => (
                Some(("weights", vector(outputs))),
                quote!([[#scalar; #inputs]; #inputs]),
                "the Hessian of its outputs' weighted sum",
            ),
        };
        let (seed_names, seed_types): (Vec<Ident>, Vec<TokenStream>) =
            seeds.map(|(name, ty)| (Ident::new(name, Span::mixed_site()), ty)).into_iter().unzip();
        let (visibility, name, doc) =
            (&function.vis, format_ident!("{own}_{product}"), format!("Runs `{own}`, and gives {what}."));
        let (names, types) =
            (self.names(|_| true), self.kernel.arguments.iter().map(|argument| &argument.ty));
        let packs = self.kernel.arguments.iter().flat_map(
            |Argument { name, values, is_input, is_output, .. }| {
                let targets = [is_input.then_some(next_x), is_output.then_some(next_y)].into_iter().flatten();
                targets.map(move |target| quote!(::crout::private::put::<#values>(&#name, &mut #target);))
            },
        );
        let (param_names, written, symbol) = (
            self.names(Argument::is_param),
            self.names(|argument| argument.is_output),
            format!("{}_{product}", self.symbol),
        );
        let call = match &self.library {
            // Nothing runs this build; but a kernel that calls this function must not get zeros from it.
            None => quote!(if ::core::hint::black_box(true) {
                panic!("a kernel cannot call a derivative")
            }),
            Some(library) => quote! {
                #[link(name = #library, kind = "static")]
                unsafe extern "C-unwind" {
                    #[link_name = #symbol]
                    fn crout_generated(x: *const #scalar, params: *const (), y: *mut #scalar, #(#seed_names: *const #scalar,)* result: *mut #derivative);
                }
                // SAFETY: the driver made this from the flat function, whose arguments have these types and sizes.
                unsafe { crout_generated(#x.as_ptr(), (&raw const #params).cast(), #y.as_mut_ptr(), #(#seed_names.as_ptr(),)* #result.as_mut_ptr()) };
            },
        };
        let (returned, value) = match &self.kernel.returned {
            Some(ty) => (quote!((#ty, #derivative)), quote!((::crout::private::take(&mut #next_y), #result))),
            None => (derivative.clone(), quote!(#result)),
        };
        let param_types =
            self.kernel.arguments.iter().filter(|argument| argument.is_param()).map(|argument| &argument.ty);
        quote! {
            #[doc = #doc]
            #[inline]
            #[allow(unused, unsafe_code, improper_ctypes, clippy::all)]
            #visibility fn #name(#(#names: #types,)* #(#seed_names: &#seed_types)*) -> #returned {
                let (mut #x, mut #y) = ([<#scalar>::default(); #inputs], [<#scalar>::default(); #outputs]);
                let (mut #next_x, mut #next_y) = (&mut #x[..], &mut #y[..]);
                #(#packs)*
                let #params: (#(#param_types,)*) = (#(#param_names,)*);
                let mut #result = ::core::mem::MaybeUninit::<#derivative>::uninit();
                #call
                // SAFETY: generated code writes every entry.
                let (#result, mut #next_y) = (unsafe { #result.assume_init() }, &#y[..]);
                #(*#written = ::crout::private::take(&mut #next_y);)*
                #value
            }
        }
    }
}
