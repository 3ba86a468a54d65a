//! The samples between a stream's source and its reader.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::{Complex32, Error, Interrupt, Result};

/// How often a wait looks for an interrupt.
const POLL: Duration = Duration::from_millis(50);
/// A block with fewer values takes in the next, so that tiny messages cost no more memory than their samples.
const SMALL_BLOCK: usize = 1 << 12;

/// Why no more samples follow on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    /// Others come after a break, in which so many were dropped here.
    Break {
        dropped: u64,
    },
    End,
}

enum Item {
    Samples(Vec<Complex32>),
    Break { dropped: u64 },
}

/// Its counts are of values: the samples of all ports together.
#[derive(Default)]
pub(super) struct State {
    items: VecDeque<Item>,
    /// Blocks that the reader is done with. Fresh memory would take a page fault for each 512 samples.
    spare: Vec<Vec<Complex32>>,
    queued: usize,
    breaks: usize,
    /// What the reader is waiting for.
    wanted: Option<usize>,
    /// What may be queued beyond that.
    pub capacity: usize,
    /// Whether a full queue is emptied. If not, the source waits.
    pub is_live: bool,
    pub was_held_back: bool,
    has_ended: bool,
    pub fault: Option<Error>,
    pub warnings: Vec<String>,
}

impl State {
    fn is_full(&self) -> bool {
        self.queued >= self.capacity + self.wanted.unwrap_or(0)
    }

    fn is_starved(&self) -> bool {
        self.wanted.is_some_and(|wanted| self.queued < wanted) && self.breaks == 0 && !self.has_ended
    }
}

pub(super) struct Queue {
    pub ports: usize,
    state: Mutex<State>,
    changed: Condvar,
    /// Triggered once the reader is gone.
    pub abandoned: Interrupt,
}

impl Queue {
    pub fn new(ports: usize) -> Self {
        Self { ports, state: Mutex::default(), changed: Condvar::new(), abandoned: Interrupt::default() }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The source's wait, which ends early without a reader or by this thread's interrupt.
    fn wait_while(&self, mut holds: impl FnMut(&mut State) -> bool) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        while self.abandoned.check().map(|()| holds(&mut state))? {
            Interrupt::current().check()?;
            state = self.changed.wait_timeout(state, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
        Ok(state)
    }

    /// Memory for a source's next block, with any content.
    pub fn spare_block(&self) -> Vec<Complex32> {
        self.state().spare.pop().unwrap_or_default()
    }

    pub fn recycle(&self, block: Vec<Complex32>) {
        self.state().spare.push(block);
    }

    /// `block` has whole samples, whose ports alternate.
    pub fn push(&self, mut block: Vec<Complex32>) -> Result<()> {
        // The limits count samples, so a spare block must not bring much more memory than those.
        block.shrink_to(2 * block.len());
        let mut state = self.wait_while(|state| {
            let must_wait = state.is_full() && !state.is_live;
            state.was_held_back |= must_wait;
            must_wait
        })?;
        // All goes at once, so that the reader gets a long run of the newest samples.
        if state.is_full() {
            let size = |item| match item {
                Item::Samples(block) => (block.len() / self.ports) as u64,
                Item::Break { dropped } => dropped,
            };
            let dropped = state.items.drain(..).map(size).sum();
            state.items.push_back(Item::Break { dropped });
            (state.queued, state.breaks) = (0, 1);
        }
        state.queued += block.len();
        match state.items.back_mut() {
            Some(Item::Samples(last)) if last.len() < SMALL_BLOCK => last.extend(block),
            _ => state.items.push_back(Item::Samples(block)),
        }
        if state.wanted.is_some() && !state.is_starved() {
            self.changed.notify_all();
        }
        Ok(())
    }

    /// The samples that come next do not follow on.
    pub fn cut(&self) {
        let mut state = self.state();
        if !matches!(state.items.back(), Some(Item::Break { .. })) {
            state.items.push_back(Item::Break { dropped: 0 });
            state.breaks += 1;
        }
        self.changed.notify_all();
    }

    pub fn end(&self) {
        self.state().has_ended = true;
        self.changed.notify_all();
    }

    pub fn abandon(&self) {
        self.abandoned.trigger();
        self.changed.notify_all();
    }

    /// Returns once the reader can do no more with what it has.
    pub fn wait_until_starved(&self) -> Result<()> {
        self.wait_while(|state| !state.is_starved()).map(drop)
    }

    /// Waits for `wanted` samples, and gives them to `sink`, with the rest of the last block. `stop` ends the stream.
    pub fn take(
        &self,
        wanted: usize,
        stop: &Interrupt,
        mut sink: impl FnMut(Vec<Complex32>),
    ) -> Option<Halt> {
        let mut left = wanted * self.ports;
        let mut state = self.state();
        state.wanted = Some(left);
        self.changed.notify_all();
        while state.is_starved() && stop.check().is_ok() {
            state = self.changed.wait_timeout(state, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
        let mut halt = None;
        while left > 0 && halt.is_none() {
            match state.items.pop_front() {
                Some(Item::Samples(block)) => {
                    state.queued -= block.len();
                    left = left.saturating_sub(block.len());
                    sink(block);
                }
                Some(Item::Break { dropped }) => {
                    state.breaks -= 1;
                    halt = Some(Halt::Break { dropped });
                }
                None => halt = Some(Halt::End),
            }
        }
        state.wanted = None;
        self.changed.notify_all();
        if stop.check().is_ok() { halt } else { Some(Halt::End) }
    }
}
