//! `crout explain`: a summary of each Jacobian, and a page to look at.

mod drawing;
mod page;
mod text;

use crout_llvm::Result;
use crout_llvm::unit::Session;

use crate::cli::{Pages, Source};
use crate::input;
use crate::output::{Kind, Pending, claim, to_stdout};

pub fn explain(source: &Source, pages: &Pages) -> Result<()> {
    let files = [(&pages.output, Kind::Page), (&pages.dot, Kind::Graph)];
    claim(source, files.into_iter().filter_map(|(path, kind)| Some((path.as_deref()?, kind))))?;
    if source.options.plan.is_some() {
        crate::cli::usage_error("`crout explain` shows the search's own plan, so it takes no --plan");
    }
    let (specs, session) = (source.specs()?, Session::default());
    let loaded = input::load(&session, source)?;
    let kernels = loaded.unit.explain(&specs, &source.options, loaded.libraries)?;
    if kernels.is_empty() {
        return Err(input::nothing_marked());
    }
    let html = pages.output.iter().map(|path| Pending::new(path, page::render(&kernels).as_bytes()));
    let dot = pages
        .dot
        .iter()
        .map(|path| Pending::new(path, String::from_iter(kernels.iter().map(text::dot)).as_bytes()));
    html.chain(dot).collect::<Result<Vec<_>>>()?.into_iter().try_for_each(Pending::commit)?;
    to_stdout(Vec::from_iter(kernels.iter().map(text::summary)).join("\n").as_bytes())
}
