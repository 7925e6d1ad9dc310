//! Joins two paths into one, with a select for each value on which they differ.

use std::rc::Rc;

use crout_graph::expr::Ref;

use super::access::{int_of, words};
use super::control::Arrival;
use super::memory::{Cell, Cells, Content, ObjectId};
use super::{Datum, Evaluator, Path, State};
use crate::Result;

/// Two disjoint paths and a condition that tells them apart.
#[derive(Clone, Copy)]
pub struct Fork {
    first: Path,
    second: Path,
    both: Path,
    is_first: Ref,
}

impl Evaluator<'_, '_> {
    pub(super) fn fork(&mut self, first: Path, second: Path) -> Fork {
        let both = self.paths.or(first, second);
        let simple = self.paths.simplify(first, both);
        Fork { first, second, both, is_first: self.paths.condition(&mut self.graph, simple) }
    }

    pub(super) fn merge(&mut self, first: Arrival, second: Arrival) -> Result<Arrival> {
        let fork = self.fork(first.state.path, second.state.path);
        let mut choose_all = |a: &[Datum], b: &[Datum]| {
            a.iter().zip(b).map(|(a, b)| self.choose(fork.is_first, a, b)).collect::<Vec<_>>()
        };
        let (values, carried) =
            (choose_all(&first.values, &second.values).into(), choose_all(&first.carried, &second.carried));

        let (mut memory, other) = (first.state.memory, second.state.memory);
        self.charge(other.object_count() as u64 / 4)?;
        let only_first = memory
            .0
            .keys()
            .filter(|&object| !other.0.contains_key(object) && self.objects.window(*object).is_some());
        let differs = |&(object, cells): &(&ObjectId, &Rc<Cells>)| {
            memory.cells(*object).is_none_or(|own| !Rc::ptr_eq(own, cells))
        };
        let mut changed: Vec<ObjectId> =
            other.0.iter().filter(differs).map(|(object, _)| object).chain(only_first).copied().collect();
        changed.sort_unstable();
        for object in changed {
            let merged = self.merge_cells(
                fork,
                object,
                memory.cells(object).map(Rc::as_ref),
                other.cells(object).map(Rc::as_ref),
            )?;
            memory.0.insert(object, Rc::new(merged));
        }
        Ok(Arrival { state: State { path: fork.both, memory }, values, carried })
    }

    /// Changes memory where a condition holds.
    pub(super) fn only_where(
        &mut self,
        condition: Ref,
        change: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let (here, elsewhere) = (self.path_where(condition), self.path_where(!condition));
        if here == Path::NEVER {
            return Ok(());
        }
        let unchanged = State { path: elsewhere, memory: self.state.memory.clone() };
        self.state.path = here;
        change(self)?;
        let arrival = |state| Arrival { state, values: Default::default(), carried: Vec::new() };
        self.state = match (self.state.path, elsewhere) {
            (_, Path::NEVER) => return Ok(()),
            (Path::NEVER, _) => unchanged,
            _ => self.merge(arrival(self.state.clone()), arrival(unchanged))?.state,
        };
        Ok(())
    }

    fn merge_cells(
        &mut self,
        fork: Fork,
        object: ObjectId,
        first: Option<&Cells>,
        second: Option<&Cells>,
    ) -> Result<Cells> {
        let mut merged = Vec::new();
        let mut cuts = Vec::new();
        for (own, other, keeps) in [(first, second, true), (second, first, false)] {
            self.charge(own.map_or(0, |cells| cells.len() as u64 / 2))?;
            for (&at, cell) in own.into_iter().flatten() {
                if other.and_then(|cells| cells.get(&at)) != Some(cell) {
                    cuts.push((at, 1));
                    cuts.push((at + cell.size as i64, -1));
                } else if keeps {
                    merged.push((at, cell.clone()));
                }
            }
        }
        // Between two cuts, each side has one cell or none.
        cuts.sort_unstable();
        let mut open = 0;
        for pair in cuts.windows(2) {
            open += pair[0].1;
            let (start, size) = (pair[0].0, (pair[1].0 - pair[0].0) as u64);
            if open > 0 && size > 0 {
                let [a, b] =
                    [first, second].map(|cells| self.slices_of(cells, object, start, size).remove(0).1);
                self.merge_cell(fork, object, start, [&a, &b], &mut merged)?;
            }
        }
        Ok(merged.into_iter().collect())
    }

    /// Appends the merge of two cells of one size and offset.
    pub(super) fn merge_cell(
        &mut self,
        fork: Fork,
        object: ObjectId,
        offset: i64,
        [a, b]: [&Cell; 2],
        merged: &mut Vec<(i64, Cell)>,
    ) -> Result<()> {
        let mut written = Path::ALWAYS;
        if self.objects.window(object).is_some() {
            let [on_first, on_second] =
                [(fork.first, a), (fork.second, b)].map(|(path, cell)| self.paths.and(path, cell.written));
            written = Some(self.paths.or(on_first, on_second))
                .filter(|&path| path != fork.both)
                .unwrap_or(Path::ALWAYS);
        }
        let is_blank =
            |cell: &Cell| cell.written == Path::NEVER || cell.content == Content::Scalar(Datum::Undefined);
        if is_blank(a) || is_blank(b) || a.content == b.content {
            let kept =
                if a.written == Path::NEVER || is_blank(a) && b.written != Path::NEVER { b } else { a };
            merged.extend((written != Path::NEVER).then(|| (offset, Cell { written, ..kept.clone() })));
            return Ok(());
        }
        let is_scalar = [a, b].iter().any(|cell| matches!(cell.content, Content::Scalar(_)));
        let pieces: Vec<(u64, u64)> = if is_scalar {
            vec![(0, a.size)]
        } else {
            words(offset, a.size, self.precision.bytes()).collect()
        };
        let current = self.state.path;
        for (skip, size) in pieces {
            self.charge(1)?;
            let [x, y] = [(fork.first, a), (fork.second, b)].map(|(path, cell)| {
                // A lazy copy is loaded only on the path that made it.
                self.state.path = path;
                let piece = self.slice(cell, skip, size);
                self.content_value(&piece.content, int_of(size))
            });
            self.state.path = current;
            let content = Content::Scalar(self.choose(fork.is_first, &x?, &y?));
            merged.push((offset + skip as i64, Cell { size, content, written }));
        }
        Ok(())
    }
}
