//! The latest samples of a stream, of which a receiver sees a part.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::receive::source::Samples;
use crate::{Complex32, Result};

/// Samples as they arrived, with their ports alternating.
#[derive(Clone)]
struct Block {
    /// Their numbers in the stream.
    numbers: Range<i64>,
    values: Arc<Vec<Complex32>>,
}

/// Blocks in a row. A clone shares their samples.
#[derive(Clone)]
pub(super) struct Blocks {
    pub ports: usize,
    blocks: VecDeque<Block>,
}

impl Blocks {
    /// The values of the samples with these `numbers`, in pieces, each after the number of its first.
    pub fn pieces(&self, numbers: Range<i64>) -> impl Iterator<Item = (i64, &[Complex32])> {
        let first = self.blocks.partition_point(|block| block.numbers.end <= numbers.start);
        self.blocks.range(first..).map_while(move |block| {
            let (start, end) = (block.numbers.start.max(numbers.start), block.numbers.end.min(numbers.end));
            let index = |number: i64| (number - block.numbers.start) as usize * self.ports;
            (start < end).then(|| (start, &block.values[index(start)..index(end)]))
        })
    }
}

/// What the receiver sees. It follows from the receiver's demands alone, so no result depends on how the samples arrive.
#[derive(Clone, Default)]
pub(super) struct View {
    /// The number in the stream of the receiver's sample 0.
    pub origin: i64,
    /// The samples that it can read, and those that it takes for the capture.
    pub readable: Range<i64>,
    pub held: Range<i64>,
    /// Whether that capture ends with them.
    pub is_closed: bool,
}

struct State {
    blocks: Blocks,
    view: View,
}

pub(super) struct Ring {
    path: PathBuf,
    ports: usize,
    sample_rate_hz: f64,
    state: RwLock<State>,
}

impl Ring {
    pub fn new(path: &Path, ports: usize, sample_rate_hz: f64) -> Self {
        let state = State { blocks: Blocks { ports, blocks: VecDeque::new() }, view: View::default() };
        Self { path: path.to_owned(), ports, sample_rate_hz, state: state.into() }
    }

    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn state_mut(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// `first` is the number of the first of its samples.
    pub fn push(&self, first: i64, values: Vec<Complex32>) {
        let numbers = first..first + (values.len() / self.ports) as i64;
        let block = Block { numbers, values: values.into() };
        self.state_mut().blocks.blocks.extend(Some(block).filter(|block| !block.numbers.is_empty()));
    }

    /// `recycle` gets the memory of the blocks that nothing else holds.
    pub fn forget_before(&self, number: i64, recycle: impl FnMut(Vec<Complex32>)) {
        let blocks = &mut self.state_mut().blocks.blocks;
        let forgotten = blocks.drain(..blocks.partition_point(|block| block.numbers.end <= number));
        forgotten.filter_map(|block| Arc::into_inner(block.values)).for_each(recycle);
    }

    pub fn show(&self, view: View) {
        self.state_mut().view = view;
    }

    pub fn view(&self) -> View {
        self.state().view.clone()
    }

    /// Those that hold the samples with these `numbers`.
    pub fn blocks(&self, numbers: Range<i64>) -> Blocks {
        let overlaps =
            |block: &&Block| block.numbers.start < numbers.end && numbers.start < block.numbers.end;
        Blocks {
            ports: self.ports,
            blocks: self.state().blocks.blocks.iter().filter(overlaps).cloned().collect(),
        }
    }
}

impl Samples for Ring {
    fn path(&self) -> &Path {
        &self.path
    }

    fn ports(&self) -> usize {
        self.ports
    }

    fn sample_rate_hz(&self) -> Result<f64> {
        Ok(self.sample_rate_hz)
    }

    fn held(&self) -> Range<i64> {
        self.view().held
    }

    fn total(&self) -> Option<u64> {
        let view = self.view();
        view.is_closed.then_some(view.held.end as u64)
    }

    fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        let State { blocks, view: View { origin, readable, .. } } = &*self.state();
        let [from, to] = [start, start.saturating_add(out.len() as i64)]
            .map(|at| origin + at.clamp(readable.start, readable.end));
        let mut done = 0;
        for (first, values) in blocks.pieces(from..to) {
            let at = (first - origin - start) as usize;
            out[done..at].fill(Complex32::ZERO);
            done = at + values.len() / self.ports;
            if self.ports == 1 {
                out[at..done].copy_from_slice(values);
            } else {
                out[at..done]
                    .iter_mut()
                    .zip(values.chunks_exact(self.ports))
                    .for_each(|(to, all)| *to = all[port]);
            }
        }
        out[done..].fill(Complex32::ZERO);
        Ok(())
    }
}
