//! An explanation in words: the summary, the statements, and the graph for Graphviz.

use crout_graph::explain::{Cost, Explanation, Statement};
use crout_graph::plan::{Direction, Order};
use crout_llvm::Explained;

/// `x1`, `v7` or `y2`, each kind counted from 1.
pub fn vertex_name(explanation: &Explanation, vertex: usize) -> String {
    let stats = &explanation.cost.stats;
    match (vertex.checked_sub(stats.inputs), vertex.checked_sub(stats.inputs + stats.vertices)) {
        (_, Some(output)) => format!("y{}", output + 1),
        (Some(intermediate), _) => format!("v{}", intermediate + 1),
        _ => format!("x{}", vertex + 1),
    }
}

pub fn order_name(order: Order, pre_eliminate: bool) -> String {
    format!("{}{order:?}", if pre_eliminate { "pre-eliminated " } else { "" })
        .replace("Vlr", "VLR")
        .replace("Forward", "forward")
        .replace("Reverse", "reverse")
}

pub fn plan(explanation: &Explanation) -> String {
    let (plan, swept) = (&explanation.plan, explanation.cost.stats.swept);
    let direction = if plan.direction == Direction::Forward { "forward" } else { "in reverse" };
    match swept {
        0 => format!("all {} vertices eliminated with scalars", plan.pivots.len()),
        _ => format!(
            "{} vertices eliminated with scalars, and {swept} swept {direction} in {} lanes",
            plan.pivots.len(),
            plan.chunking.lanes()
        ),
    }
}

pub fn ratio(cost: &Cost) -> String {
    match cost.stats.kernel_work {
        0 => "none".to_owned(),
        work => format!("{:.2}", cost.stats.jacobian_work as f64 / work as f64),
    }
}

/// What the counts leave out.
pub fn caveat(explanation: &Explanation) -> Option<String> {
    let rounds: Vec<String> =
        explanation.cost.stats.loops.iter().map(|round| round.jacobian_work.to_string()).collect();
    (!rounds.is_empty())
        .then(|| format!("kept loops are not counted; each round takes {} operations", rounds.join(" and ")))
}

pub struct Line {
    pub place: String,
    pub code: String,
    /// The operations of the kernel, of its partials and of the elimination.
    pub work: [usize; 3],
    pub percent: usize,
}

/// The costliest first.
pub fn costly_lines(kernel: &Explained, count: usize) -> Vec<Line> {
    let mut origins: Vec<(&u32, &[usize; 3])> =
        kernel.explanation.work_by_origin.iter().filter(|entry| *entry.0 > 0).collect();
    origins.sort_by_key(|(_, work)| std::cmp::Reverse(work.iter().sum::<usize>()));
    let line = |(&origin, &work): (&u32, &[usize; 3])| {
        let location = &kernel.lines[origin as usize - 1];
        let file = std::path::Path::new(&location.file)
            .is_file()
            .then(|| std::fs::read(&location.file).ok())
            .flatten()
            .unwrap_or_default();
        let code = printable(
            String::from_utf8_lossy(&file).lines().nth(location.line as usize - 1).unwrap_or_default().trim(),
        );
        let percent = (100.0 * work.iter().sum::<usize>() as f64
            / kernel.explanation.cost.stats.jacobian_work as f64)
            .round() as usize;
        Line { place: printable(&location.to_string()), code, work, percent }
    };
    origins.into_iter().take(count).map(line).collect()
}

/// Source text must not steer a terminal, or fill a page.
fn printable(text: &str) -> String {
    text.chars().take(160).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

pub fn summary(kernel: &Explained) -> String {
    let explanation @ Explanation { cost, pattern, entries, fill, .. } = &kernel.explanation;
    let (rows, columns) = (cost.stats.outputs, cost.stats.inputs);
    let mut lines = vec![
        format!("{}: {rows} by {columns}, with {} nonzeros", printable(&kernel.name), pattern.len()),
        format!(
            "graph: {} intermediate vertices and {} edges; {} more fill in",
            cost.stats.vertices,
            entries.len(),
            fill.len()
        ),
        format!("plan: {}", plan(explanation)),
        format!("cost: {} instructions; W(f')/W(f) = {}", cost.instructions, ratio(cost)),
    ];
    lines.splice(1..1, kernel.notes.iter().map(|note| printable(note)));
    let costs = explanation
        .orders
        .iter()
        .filter_map(|(order, pre, cost)| Some((cost.as_ref()?.instructions, order_name(*order, *pre))));
    lines.extend(
        costs.min().map(|(count, name)| format!("best of the papers' orders: {name}, {count} instructions")),
    );
    lines.extend(caveat(explanation));
    lines.extend(
        costly_lines(kernel, 3)
            .into_iter()
            .map(|line| format!("{:>2}% at {}: {}", line.percent, line.place, line.code)),
    );
    lines.join("\n  ") + "\n"
}

pub fn statement(explanation: &Explanation, statement: &Statement) -> String {
    let name = |vertex: usize| vertex_name(explanation, vertex);
    let entry = |row: usize, column: usize| format!("c({},{})", name(row), name(column));
    let (target, terms): (String, Vec<String>) = match *statement {
        Statement::Entry { row, column, is_fill, ref pivots } => {
            let products =
                pivots.iter().map(|&pivot| format!("{}*{}", entry(row, pivot), entry(pivot, column)));
            (entry(row, column), (!is_fill).then(|| entry(row, column)).into_iter().chain(products).collect())
        }
        Statement::Sweep { vertex, ref neighbours } => {
            let term = |&other: &usize| {
                format!("{}*d({})", entry(vertex.max(other), vertex.min(other)), name(other))
            };
            (format!("d({})", name(vertex)), neighbours.iter().map(term).collect())
        }
    };
    format!("{target} = {}\n", terms.join(" + "))
}

/// A vertex's name, operation and line.
pub fn vertex_label(kernel: &Explained, vertex: usize) -> String {
    let (operation, origin) = &kernel.explanation.vertices[vertex];
    let place =
        kernel.lines.get((*origin as usize).wrapping_sub(1)).map(|location| format!(" at {location}"));
    format!("{} {operation}{}", vertex_name(&kernel.explanation, vertex), place.unwrap_or_default())
        .trim_end()
        .to_owned()
}

pub fn dot(kernel: &Explained) -> String {
    let (explanation, quote) = (&kernel.explanation, |text: &str| {
        format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
    });
    let name = |vertex: usize| vertex_name(explanation, vertex);
    let vertices = explanation.vertices.iter().enumerate().map(|(vertex, (operation, _))| {
        let (label, shape) = (
            format!("{} {operation}", name(vertex)),
            if name(vertex).starts_with('v') { "ellipse" } else { "box" },
        );
        format!(
            "  {} [label={}, tooltip={}, shape={shape}];\n",
            name(vertex),
            quote(label.trim_end()),
            quote(&vertex_label(kernel, vertex))
        )
    });
    let edges = explanation.entries.iter().map(|&(to, from)| format!("  {} -> {};\n", name(from), name(to)));
    format!("digraph {} {{\n{}}}\n", quote(&kernel.name), String::from_iter(vertices.chain(edges)))
}
