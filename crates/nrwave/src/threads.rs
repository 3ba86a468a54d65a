//! Running work on a chosen number of threads without letting that number change a result.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use rayon::prelude::*;

use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

/// More threads than this only add memory: the ordered output or the short intervals limit the speed.
const MOST_USEFUL: usize = 16;

thread_local! {
    static GUARDING: RefCell<Interrupt> = RefCell::default();
}

/// A way to end long work from another thread. Its clones share one state.
///
/// ```
/// use nrwave::{Error, Generator, Interrupt, Scenario};
///
/// let generator = Generator::new(&Scenario::load("NR-FR1-TM2", &Default::default())?, &Default::default())?;
/// let interrupt = Interrupt::default();
/// interrupt.trigger();
/// assert!(matches!(interrupt.guard(|| generator.samples()), Err(Error::Interrupted)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Runs `work`, in which nrwave's functions soon give [`Error::Interrupted`] once this is triggered.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Interrupt);
        impl Drop for Restore {
            fn drop(&mut self) {
                GUARDING.set(self.0.clone());
            }
        }
        let _outer = Restore(GUARDING.replace(self.clone()));
        work()
    }

    /// Ends the work.
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// The one that guards this thread.
    pub(crate) fn current() -> Self {
        GUARDING.with_borrow(Self::clone)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// Threads that all the stages of a job share.
#[derive(Clone)]
pub(crate) struct Pool {
    /// `None` runs everything on the caller's thread.
    threads: Option<Arc<rayon::ThreadPool>>,
    interrupt: Interrupt,
}

/// One workspace `W` for each thread of a pool, which lasts from job to job.
pub(crate) struct Workers<W> {
    pool: Pool,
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

/// Runs `work` on a thread with as much stack as the command's main thread has.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    const STACK_BYTES: usize = 8 << 20;
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map_err(Error::other)
}

/// Turns a panic into an error, for a thread that nobody joins, whose work would else seem done or under way.
pub(crate) fn catching<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::other("nrwave has a bug; please report what its terminal shows")))
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub fn new(threads: Option<usize>) -> Result<Self> {
        let count = thread_count(threads)?;
        let threads =
            (count > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(count).build()).transpose();
        let threads = threads.map_err(|error| {
            Error::invalid(format!("cannot start {count} threads ({error}); lower --threads"))
        })?;
        Ok(Self { threads: threads.map(Arc::new), interrupt: Interrupt::current() })
    }

    pub fn workers<W>(&self, workspace: impl Fn() -> W) -> Workers<W> {
        let count = self.threads.as_ref().map_or(1, |threads| threads.current_num_threads());
        Workers { pool: self.clone(), workspaces: (0..count).map(|_| Mutex::new(workspace())).collect() }
    }

    /// Runs both jobs, side by side if there are threads. They may not share their workers.
    pub fn join<A: Send>(
        &self,
        first: impl FnOnce() -> Result<A> + Send,
        second: impl FnOnce() -> Result<()> + Send,
    ) -> Result<A> {
        self.interrupt.check()?;
        let (first, second) = match &self.threads {
            Some(threads) => threads.join(first, second),
            None => (first(), second()),
        };
        second.and(first)
    }
}

/// Calls its function if it is dropped by a panic.
struct OnPanic<F: Fn()>(F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0();
        }
    }
}

impl<W: Send> Workers<W> {
    /// With a pool of their own.
    pub fn new(threads: Option<usize>, workspace: impl Fn() -> W) -> Result<Self> {
        Ok(Pool::new(threads)?.workers(workspace))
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
        let job = |workspace: &mut W, index, item: &mut T| {
            self.pool.interrupt.check().and_then(|()| job(workspace, index, item))
        };
        let Some(pool) = &self.pool.threads else {
            let mut workspace = self.own();
            return items
                .iter_mut()
                .enumerate()
                .try_for_each(|(index, item)| job(&mut workspace, index, item));
        };
        let run = |(index, item)| {
            job(&mut lock(&self.workspaces[rayon::current_thread_index().unwrap_or(0)]), index, item).err()
        };
        pool.install(|| items.par_iter_mut().with_max_len(1).enumerate().find_map_first(run))
            .map_or(Ok(()), Err)
    }

    /// Runs `produce` for the numbers below `count` in parallel, and after each, in order, `consume`
    /// on the same workspace, while its data are still in that core's cache.
    pub fn in_order<R>(
        &self,
        count: u64,
        produce: impl Fn(&mut W, u64) -> R + Sync,
        mut consume: impl FnMut(&mut W, R) -> Result<()> + Send,
    ) -> Result<()> {
        self.in_order_until(count, produce, |workspace, product| {
            consume(workspace, product).map(ControlFlow::Continue)
        })
    }

    /// As [`in_order`](Self::in_order), until `consume` has had enough.
    pub fn in_order_until<R>(
        &self,
        count: u64,
        produce: impl Fn(&mut W, u64) -> R + Sync,
        consume: impl FnMut(&mut W, R) -> Result<ControlFlow<()>> + Send,
    ) -> Result<()> {
        let goes_on = |outcome: &Result<ControlFlow<()>>| matches!(outcome, Ok(ControlFlow::Continue(())));
        let next = AtomicU64::new(0);
        let (turns, changed) = (Mutex::new((0, Ok(ControlFlow::Continue(())), consume)), Condvar::new());
        let work = |thread: usize| {
            // The others would wait for this thread's turn for ever.
            let _release = OnPanic(|| {
                lock(&turns).1 = Ok(ControlFlow::Break(()));
                changed.notify_all();
            });
            let mut workspace = lock(&self.workspaces[thread]);
            while let number = next.fetch_add(1, Ordering::Relaxed)
                && number < count
            {
                let product = produce(&mut workspace, number);
                let waited = changed
                    .wait_while(lock(&turns), |(turn, outcome, _)| *turn != number && goes_on(outcome));
                let (turn, outcome, consume) = &mut *waited.unwrap_or_else(PoisonError::into_inner);
                if !goes_on(outcome) {
                    return;
                }
                (*turn, *outcome) =
                    (number + 1, self.pool.interrupt.check().and_then(|()| consume(&mut workspace, product)));
                if self.pool.threads.is_some() {
                    changed.notify_all();
                }
                if !goes_on(outcome) {
                    return;
                }
            }
        };
        match &self.pool.threads {
            Some(pool) => drop(pool.broadcast(|context| work(context.index()))),
            None => work(0),
        }
        turns.into_inner().unwrap_or_else(PoisonError::into_inner).1.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_one_worker_ends_the_others() {
        for (in_produce, in_consume) in [(3, u64::MAX), (u64::MAX, 3)] {
            let work = || {
                let produce =
                    |(): &mut (), number| if number == in_produce { panic!("on purpose") } else { number };
                Workers::new(Some(3), || ())?.in_order(50, produce, |(), number| {
                    assert_ne!(number, in_consume);
                    Ok(())
                })
            };
            assert!(std::panic::catch_unwind(work).is_err());
        }
        let each = || {
            Workers::new(Some(3), || ())?.for_each(&mut [(); 50], |(), index, ()| {
                assert_ne!(index, 3);
                Ok(())
            })
        };
        assert!(std::panic::catch_unwind(each).is_err());
        let both = || Pool::new(Some(2))?.join(|| Ok(()), || panic!("on purpose"));
        assert!(catching(both).unwrap_err().to_string().contains("has a bug"));
    }
}
