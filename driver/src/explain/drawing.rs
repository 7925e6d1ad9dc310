//! Sparsity patterns and the computational graph, as SVG.

use std::collections::BTreeSet;

use crout_llvm::Explained;
use maud::{Markup, html};

use super::text::vertex_label;

/// Each layer is a class and its entries, with the first on top. `rules` are the rows and columns to draw a line before.
pub fn pattern(
    title: &str,
    (rows, columns): (usize, usize),
    layers: &[(&str, &[(usize, usize)])],
    rules: &[usize],
) -> Markup {
    // In a large matrix, a mark stands for a square of entries, so that each stays visible.
    let scale = rows.max(columns).div_ceil(240).max(1);
    let (height, width) = (rows.div_ceil(scale), columns.div_ceil(scale));
    let side = if height.max(width) <= 64 { 0.86 } else { 1.0 };
    let marks = |entries: &[(usize, usize)]| -> String {
        let cells: BTreeSet<(usize, usize)> =
            entries.iter().map(|&(row, column)| (row / scale, column / scale)).collect();
        cells.into_iter().map(|(y, x)| format!("M{x} {y}h{side}v{side}h-{side}z")).collect()
    };
    let lines: String = rules
        .iter()
        .map(|&at| at as f64 / scale as f64)
        .map(|at| format!("M{at} 0V{height}M0 {at}H{width}"))
        .collect();
    html! {
        figure {
            svg.pattern viewBox=(format!("-0.1 -0.1 {width}.1 {height}.1")) role="img" aria-label=(title) {
                path.rule d=(lines) {}
                @for (class, entries) in layers.iter().rev() { path class=(class) d=(marks(entries)) {} }
            }
            figcaption { (title) @if scale > 1 { " A mark stands for " (scale) " by " (scale) "." } }
        }
    }
}

/// In layers from left to right, each vertex near the middle of its operands.
pub fn graph(kernel: &Explained) -> Markup {
    let (explanation, stats) = (&kernel.explanation, &kernel.explanation.cost.stats);
    let (count, first_output) = (explanation.vertices.len(), stats.inputs + stats.vertices);
    let (mut operands, mut depths) = (vec![Vec::new(); count], vec![0; count]);
    for &(to, from) in &explanation.entries {
        operands[to].push(from);
        depths[to] = depths[to].max(depths[from] + 1);
    }
    let last = depths.iter().copied().max().unwrap_or(0).max(1);
    let mut layers = vec![Vec::new(); last + 1];
    (0..count)
        .for_each(|vertex| layers[if vertex < first_output { depths[vertex] } else { last }].push(vertex));
    let widest = layers.iter().map(Vec::len).max().unwrap_or(0);
    let (width, height) = (1100.0, (22.0 * widest as f64).clamp(120.0, 640.0));
    let radius = (0.35 * height / widest as f64).min(0.35 * width / last as f64).clamp(1.2, 6.0);

    let mut places = vec![(0.0, 0.0); count];
    for (depth, layer) in layers.iter_mut().enumerate() {
        let middle = |vertex: usize| {
            operands[vertex].iter().map(|&operand| places[operand].1).sum::<f64>()
                / operands[vertex].len() as f64
        };
        if depth > 0 && depth < last {
            layer.sort_by(|&a, &b| middle(a).total_cmp(&middle(b)));
        }
        for (at, &vertex) in layer.iter().enumerate() {
            places[vertex] = (
                10.0 + (width - 20.0) * depth as f64 / last as f64,
                height * (at as f64 + 0.5) / layer.len() as f64,
            );
        }
    }
    let edge = |&(to, from): &(usize, usize)| {
        format!("M{:.0} {:.1}L{:.0} {:.1}", places[from].0, places[from].1, places[to].0, places[to].1)
    };
    let pivots: BTreeSet<usize> = explanation.plan.pivots.iter().map(|pivot| pivot.index()).collect();
    let class = |vertex: usize| match vertex {
        _ if vertex < stats.inputs || vertex >= first_output => "end",
        _ if pivots.contains(&vertex) => "local",
        _ => "fill",
    };
    html! {
        svg.graph viewBox=(format!("0 0 {width} {height}")) role="img" aria-label="The computational graph" {
            path.edge stroke-width=(format!("{:.2}", (radius / 6.0).max(0.15))) d=(String::from_iter(explanation.entries.iter().map(edge))) {}
            @for (vertex, (x, y)) in places.iter().enumerate() {
                circle class=(class(vertex)) cx=(format!("{x:.0}")) cy=(format!("{y:.1}")) r=(format!("{radius:.1}")) {
                    title { (vertex_label(kernel, vertex)) }
                }
            }
        }
    }
}
