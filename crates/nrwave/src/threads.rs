//! Running work on a chosen number of threads without letting that number change a result.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

/// More threads than this only add memory: the ordered output or the short intervals limit the speed.
const MOST_USEFUL: usize = 16;

/// Threads with one workspace `W` each, which lasts from job to job.
pub(crate) struct Workers<W> {
    /// `None` runs everything on the caller's thread.
    pool: Option<rayon::ThreadPool>,
    workspaces: Vec<Mutex<W>>,
}

/// The number of threads to start for a request; `None` asks for all cores.
pub(crate) fn thread_count(requested: Option<usize>) -> Result<usize> {
    match requested {
        None => Ok(std::thread::available_parallelism().map_or(1, usize::from).min(MOST_USEFUL)),
        Some(count @ 1..=MAX_THREADS) => Ok(count.min(MOST_USEFUL)),
        Some(count) => {
            Err(Error::invalid(format!("--threads: {count} is not allowed; use 1 to {MAX_THREADS}")))
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<W: Send> Workers<W> {
    pub fn new(threads: Option<usize>, workspace: impl Fn() -> W) -> Result<Self> {
        let count = thread_count(threads)?;
        let pool =
            (count > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(count).build()).transpose();
        let pool = pool.map_err(|error| {
            Error::invalid(format!("cannot start {count} threads ({error}); lower --threads"))
        })?;
        Ok(Self { pool, workspaces: (0..count).map(|_| Mutex::new(workspace())).collect() })
    }

    /// A workspace for the caller's own thread.
    pub fn own(&self) -> MutexGuard<'_, W> {
        lock(&self.workspaces[0])
    }

    /// Runs `job` on each of `items`, with its index.
    pub fn for_each<T: Send>(
        &self,
        items: &mut [T],
        job: impl Fn(&mut W, usize, &mut T) -> Result<()> + Sync,
    ) -> Result<()> {
        let Some(pool) = &self.pool else {
            let mut workspace = self.own();
            return items
                .iter_mut()
                .enumerate()
                .try_for_each(|(index, item)| job(&mut workspace, index, item));
        };
        let run = |(index, item)| {
            job(&mut lock(&self.workspaces[rayon::current_thread_index().unwrap_or(0)]), index, item).err()
        };
        pool.install(|| items.par_iter_mut().enumerate().find_map_first(run)).map_or(Ok(()), Err)
    }

    /// Runs `produce` for the numbers below `count` in parallel, and after each, in order, `consume`
    /// on the same workspace, while its data are still in that core's cache.
    pub fn in_order<R>(
        &self,
        count: u64,
        produce: impl Fn(&mut W, u64) -> R + Sync,
        consume: impl FnMut(&mut W, R) -> Result<()> + Send,
    ) -> Result<()> {
        let next = AtomicU64::new(0);
        let (turns, changed) = (Mutex::new((0, Ok(()), consume)), Condvar::new());
        let work = |thread: usize| {
            let mut workspace = lock(&self.workspaces[thread]);
            while let number = next.fetch_add(1, Ordering::Relaxed)
                && number < count
            {
                let product = produce(&mut workspace, number);
                let waited =
                    changed.wait_while(lock(&turns), |(turn, outcome, _)| *turn != number && outcome.is_ok());
                let (turn, outcome, consume) = &mut *waited.unwrap_or_else(PoisonError::into_inner);
                if outcome.is_err() {
                    return;
                }
                (*turn, *outcome) = (number + 1, consume(&mut workspace, product));
                if self.pool.is_some() {
                    changed.notify_all();
                }
            }
        };
        match &self.pool {
            Some(pool) => drop(pool.broadcast(|context| work(context.index()))),
            None => work(0),
        }
        turns.into_inner().unwrap_or_else(PoisonError::into_inner).1
    }
}
