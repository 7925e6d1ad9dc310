//! The HTML page. It has no script and loads nothing, and the templates escape all that they are given.

use crout_graph::explain::{Cost, Explanation};
use crout_llvm::Explained;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{drawing, text};

/// Past these, a browser would be slow for no gain.
const MOST_VERTICES: usize = 12_000;
const MOST_STATEMENTS: usize = 30_000;

pub fn render(kernels: &[Explained]) -> String {
    let names: Vec<&str> = kernels.iter().map(|kernel| &kernel.name[..]).collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "Crout: " (names.join(", ")) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                @if kernels.len() > 1 {
                    nav { @for (number, name) in names.iter().enumerate() { a href={ "#kernel" (number) } { (name) } " " } }
                }
                @for (number, kernel) in kernels.iter().enumerate() { article id={ "kernel" (number) } { (article(kernel)) } }
            }
        }
    };
    page.into_string()
}

fn article(kernel: &Explained) -> Markup {
    let explanation @ Explanation { cost, pattern, entries, fill, vertices, statements, .. } =
        &kernel.explanation;
    let (stats, side) = (&cost.stats, vertices.len());
    let rules = [stats.inputs, stats.inputs + stats.vertices];
    html! {
        h1 { (kernel.name) }
        @if !kernel.notes.is_empty() { p { "This is " (kernel.notes.join("; ")) "." } }
        p { (stats.outputs) " outputs and " (stats.inputs) " inputs. The plan has " (text::plan(explanation)) ". It takes "
            strong { (cost.instructions) " instructions" } ", and W(f′)/W(f) is " (text::ratio(cost)) "."
            @if let Some(caveat) = text::caveat(explanation) { " The " (caveat) "." } }
        div.row {
            (drawing::pattern(&format!("The Jacobian: {} nonzeros.", pattern.len()), (stats.outputs, stats.inputs), &[("local", pattern)], &[]))
            (drawing::pattern(&format!("The extended Jacobian: {} local partials.", entries.len()), (side, side), &[("local", entries)], &rules))
            (drawing::pattern(&format!("After elimination: {} more fill in.", fill.len()), (side, side), &[("local", entries), ("fill", fill)], &rules))
        }
        div.row { section { (orders(explanation)) } section.wide { (lines(kernel)) } }
        h2 { "Computational graph" }
        @if side <= MOST_VERTICES {
            p { "From the inputs on the left to the outputs on the right. " span.key.local {} "Eliminated with scalars. "
                span.key.fill {} "Swept with vectors. Point at a vertex for its line." }
            (drawing::graph(kernel))
            details { summary { "As DOT, for Graphviz" } pre.dot { (text::dot(kernel)) } }
        } @else {
            p { "It has " (side) " vertices, too many to draw. " code { "--dot FILE" } " writes it for Graphviz." }
        }
        h2 { "Elimination" }
        p { code { "c(i,j)" } " starts as the partial of i with respect to j, and each is written once, as an inner product. "
            code { "d(i)" } " is a vector of derivatives in the sweep. Constants, aliases and common terms are folded afterwards." }
        details open[statements.len() <= 2000] {
            summary { (statements.len()) " statements" @if statements.len() > MOST_STATEMENTS { ", of which these are the first " (MOST_STATEMENTS) } }
            pre.statements { @for statement in statements.iter().take(MOST_STATEMENTS) { (text::statement(explanation, statement)) } }
        }
    }
}

fn bar(class: &str, part: usize, whole: usize) -> Markup {
    html! { span class={ "bar " (class) } style=(format!("width:{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)) {} }
}

fn orders(explanation: &Explanation) -> Markup {
    let others =
        explanation.orders.iter().map(|(order, pre, cost)| (text::order_name(*order, *pre), cost.as_ref()));
    let rows: Vec<(String, Option<&Cost>)> =
        [("the chosen plan".to_owned(), Some(&explanation.cost))].into_iter().chain(others).collect();
    let most = rows.iter().filter_map(|row| row.1).map(|cost| cost.instructions).max().unwrap_or(0);
    html! {
        h2 { "Cost of each order" }
        table.orders {
            tr { th { "Order" } th.number { "W(f′)/W(f)" } th.number { "Instructions" } th {} }
            @for (at, (name, cost)) in rows.iter().enumerate() {
                tr.chosen[at == 0] {
                    td { (name) }
                    @match cost {
                        Some(cost) => {
                            td.number { (text::ratio(cost)) } td.number { (cost.instructions) }
                            td.bars { (bar(if at == 0 { "fill" } else { "local" }, cost.instructions, most)) }
                        }
                        None => td colspan="3" { "too much fill-in to finish" },
                    }
                }
            }
        }
    }
}

fn lines(kernel: &Explained) -> Markup {
    let lines = text::costly_lines(kernel, 9);
    let most = lines.first().map_or(0, |line| line.work.iter().sum());
    html! {
        h2 { "Costliest lines" }
        @if lines.is_empty() {
            p { "No line is known. Give the driver the source file, or compile with " code { "-g" } "." }
        } @else {
            table.lines {
                tr { th { "Line" } th { "Source" } th.number { "Share" }
                    th { span.key.end {} "f " span.key.local {} "∂ " span.key.fill {} "LU" } }
                @for line in &lines {
                    tr {
                        td title=(line.place) { (line.place.rsplit('/').next().unwrap_or_default()) }
                        td.source title=(line.code) { code { (line.code) } } td.number { (line.percent) "%" }
                        td.bars title=(format!("{} operations of the kernel, {} of partials, {} of elimination", line.work[0], line.work[1], line.work[2])) {
                            @for (class, part) in ["end", "local", "fill"].into_iter().zip(line.work) { (bar(class, part, most)) }
                        }
                    }
                }
            }
        }
    }
}
