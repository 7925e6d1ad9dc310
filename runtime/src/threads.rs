//! Which threads do the work.

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

#[derive(Default)]
pub enum Threads {
    /// Rayon's current pool, which has one for each core unless the program says otherwise.
    #[default]
    Shared,
    Caller,
    Own(ThreadPool),
}

/// Whether the work under way may be shared out.
#[derive(Clone, Copy)]
pub struct Team {
    pub size: usize,
}

impl Threads {
    pub fn new(count: usize) -> Result<Self> {
        let own = || ThreadPoolBuilder::new().num_threads(count).build();
        Ok(match count {
            0 => Self::Shared,
            1 => Self::Caller,
            _ => Self::Own(
                own().map_err(|error| Error::new(format_args!("cannot start {count} threads: {error}")))?,
            ),
        })
    }

    /// Enters the pool once, since waking the caller after each step would cost more than a short step does.
    pub fn run<T: Send>(&self, is_large: bool, work: impl FnOnce(Team) -> T + Send) -> T {
        let team = || Team { size: rayon::current_num_threads() };
        match self {
            Self::Shared if is_large && rayon::current_num_threads() > 1 => rayon::scope(|_| work(team())),
            Self::Own(pool) if is_large => pool.install(|| work(team())),
            _ => work(Team { size: 1 }),
        }
    }
}

impl Team {
    /// Does each job, in any order.
    pub fn each<Job: Send>(self, jobs: impl IntoIterator<Item = Job>, work: impl Fn(Job) + Sync + Send) {
        use rayon::prelude::*;
        match self.size {
            1 => jobs.into_iter().for_each(work),
            _ => Vec::from_iter(jobs).into_par_iter().with_max_len(1).for_each(work),
        }
    }

    pub fn map<T: Send + Default>(self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        let mut results: Vec<T> = std::iter::repeat_with(T::default).take(count).collect();
        self.each(results.iter_mut().enumerate(), |(at, result)| *result = work(at));
        results
    }

    /// The length of the pieces in which to share out a vector.
    pub fn piece(self, length: usize) -> usize {
        length.div_ceil(self.size).max(1)
    }

    pub fn clear(self, values: &mut [f64]) {
        self.each(values.chunks_mut(self.piece(values.len())), |piece| piece.fill(0.0));
    }

    pub fn copy(self, from: &[f64], to: &mut [f64]) {
        let piece = self.piece(from.len());
        self.each(from.chunks(piece).zip(to.chunks_mut(piece)), |(from, to)| to.copy_from_slice(from));
    }
}
