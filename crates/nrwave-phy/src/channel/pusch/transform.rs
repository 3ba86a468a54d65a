//! A PUSCH with transform precoding: spreading, its DM-RS and its PT-RS (TS 38.211 6.3.1.4, 6.4.1.1.1.2, 6.4.1.2.2.2).

use std::ops::Range;

use super::{Pusch, PuschLayout};
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::channel::mapping;
use crate::channel::receiver::Codeword;
use crate::dsp::{Fft, TransformPrecoder};
use crate::equalize::weigh_for_transform;
use crate::estimate::{SYMBOLS, smooth_phases};
use crate::grid::Grid;
use crate::reference::dmrs_seed;
use crate::sequence::{Gold, low_papr, low_papr_type2};
use crate::transmit::TransformScratch;
use crate::{Complex32, ConfigError};

/// The most groups and samples of a PT-RS in a symbol.
const GROUPS: usize = 8;
const SAMPLES: usize = 32;

/// What follows from the number of blocks.
#[derive(Clone, Debug)]
pub(super) struct Transform {
    pub precoder: TransformPrecoder,
    /// The samples of each group of the PT-RS, in rising order.
    pub groups: Vec<Range<usize>>,
    sequence: Sequence,
}

/// Where the DM-RS's sequence comes from.
#[derive(Clone, Debug)]
enum Sequence {
    /// Type 1 without hopping is the same in every symbol.
    Fixed(Vec<Complex32>),
    Hopping,
    /// Type 2, with the transform that makes it.
    Pi2Bpsk(Fft),
}

impl TransformScratch {
    fn resize(&mut self, len: usize) {
        self.samples.resize(len, Complex32::ZERO);
        self.subcarriers.resize(len, Complex32::ZERO);
    }
}

impl Transform {
    pub fn new(pusch: &Pusch, blocks: usize) -> Result<Self, ConfigError> {
        let (config, precoder) = (&pusch.config, TransformPrecoder::new(blocks)?);
        let size = precoder.size();
        let groups = config
            .ptrs
            .as_ref()
            .map_or(Some(Vec::new()), |ptrs| ptrs_groups(ptrs.groups, ptrs.samples_per_group, size));
        let groups = groups.ok_or_else(|| {
            let message = format!(
                "they do not fit into {blocks} block(s); use fewer groups or samples (TS 38.211 table 6.4.1.2.2.2-1)"
            );
            ConfigError::new("ptrs.groups", message)
        })?;
        let sequence = if config.dmrs.low_papr {
            Sequence::Pi2Bpsk(Fft::forward(size / 2))
        } else if config.group_hopping || config.sequence_hopping {
            Sequence::Hopping
        } else {
            let mut values = vec![Complex32::ZERO; size / 2];
            low_papr(usize::from(config.n_pusch_id) % 30, 0, 0.0, &mut values);
            Sequence::Fixed(values)
        };
        Ok(Self { precoder, groups, sequence })
    }

    /// The samples of the PT-RS in a symbol that has it.
    pub fn ptrs_samples(&self) -> usize {
        self.groups.iter().map(Range::len).sum()
    }

    /// The stretches of data in a symbol that has the PT-RS, each with the samples of it that come before.
    fn data_stretches(&self) -> impl DoubleEndedIterator<Item = (Range<usize>, usize)> {
        self.groups.iter().enumerate().map(|(index, group)| {
            let end = self.groups.get(index + 1).map_or(self.precoder.size(), |next| next.start);
            (group.end..end, (index + 1) * group.len())
        })
    }
}

/// Table 6.4.1.2.2.2-1 for `size` subcarriers, or `None` if the groups overlap or leave no data.
fn ptrs_groups(count: usize, samples: usize, size: usize) -> Option<Vec<Range<usize>>> {
    let start = |group: usize| match (count, samples) {
        _ if count * samples >= size => None,
        (2, 2) => ((2 * group + 1) * (size / 4)).checked_sub(1),
        (_, 2) => ((2 * group + 1) * size / 8).checked_sub(1),
        _ if group == 0 => Some(0),
        _ if group == count - 1 => Some(size - 4),
        _ => (group * size / count + size / (2 * count)).checked_sub(2),
    };
    let groups: Vec<_> =
        (0..count).map(|group| start(group).map(|start| start..start + samples)).collect::<Option<_>>()?;
    groups.is_sorted_by(|low, high| low.end <= high.start).then_some(groups)
}

impl Pusch {
    /// Writes the data that `modulate` gives, from a symbol's number on, and the PT-RS among them.
    pub(super) fn spread(
        &self,
        (layout, transform): (&PuschLayout, &Transform),
        slot_in_frame: usize,
        mut modulate: impl FnMut(usize, &mut [Complex32]),
        grid: &mut Grid,
        scratch: &mut TransformScratch,
    ) {
        scratch.resize(transform.precoder.size());
        let TransformScratch { samples, subcarriers, fft } = scratch;
        let (ptrs, mut done) = (self.ptrs_values(layout, slot_in_frame), 0);
        for runs in layout.data().by_symbol() {
            let symbol = runs[0].symbol();
            modulate(done, &mut samples[..layout.capacity[symbol]]);
            done += layout.capacity[symbol];
            if layout.ptrs_symbols >> symbol & 1 == 1 {
                for (stretch, shift) in transform.data_stretches().rev() {
                    samples.copy_within(stretch.start - shift..stretch.end - shift, stretch.start);
                }
                layout
                    .ptrs_samples(symbol)
                    .zip(ptrs)
                    .for_each(|(m, value)| samples[m] = value * self.amplitude());
            }
            let row = grid.symbol_mut(0, symbol);
            if let [run] = runs {
                transform.precoder.forward(samples, &mut row[run.span()], fft);
            } else {
                transform.precoder.forward(samples, subcarriers, fft);
                let mut values = subcarriers.iter().copied();
                runs.iter().for_each(|run| run.scatter(&mut values, row));
            }
        }
    }

    /// The PT-RS's samples in each of its symbols, for data of unit power (TS 38.211 6.4.1.2.1.2).
    fn ptrs_values(&self, layout: &PuschLayout, slot_in_frame: usize) -> [Complex32; SAMPLES] {
        let mut values = [Complex32::ZERO; SAMPLES];
        let (Some(ptrs), Some(first)) = (&self.config.ptrs, layout.ptrs_symbols().next()) else {
            return values;
        };
        let n_id = ptrs.n_pusch_id.unwrap_or(self.config.n_pusch_id);
        let seed = dmrs_seed(self.carrier.clock().symbol_in_frame(slot_in_frame, first), n_id);
        let (word, size) = (Gold::new(seed).word(), ptrs.samples_per_group);
        // Beta' of TS 38.214 table 6.2.3.2-2 puts them on the constellation's corners.
        let points = self.config.modulation.points();
        let axis = ((points.levels() - 1) as f64 * points.half_distance()) as f32;
        let cover = usize::from(self.config.rnti.0) % size;
        for (index, (m, value)) in layout.ptrs_samples(first).zip(&mut values).enumerate() {
            let is_negative =
                (word >> (63 - index) & 1) as u32 ^ ((cover & (index % size)).count_ones() % 2) == 1;
            let point = Complex32::new(if m % 2 == 0 { axis } else { -axis }, axis);
            *value = if is_negative { -point } else { point };
        }
        values
    }

    /// Writes the DM-RS, whose sequence runs over the allocated blocks alone.
    pub(super) fn write_low_papr_dmrs(
        &self,
        (layout, transform): (&PuschLayout, &Transform),
        slot_in_frame: usize,
        grid: &mut Grid,
        scratch: &mut TransformScratch,
    ) {
        let (dmrs, len) = (&self.config.dmrs, transform.precoder.size() / 2);
        let (port, group) = (dmrs.ports[0] - 1000, dmrs.cdm_group(0));
        scratch.resize(2 * len);
        for hop in layout.hops() {
            for (index, symbol) in hop.dmrs_symbols().enumerate() {
                // The second of two symbols repeats the first's sequence.
                let is_second = index % dmrs.length == 1;
                let number = self.carrier.clock().symbol_in_frame(slot_in_frame, symbol);
                let values = &mut scratch.samples[..len];
                match &transform.sequence {
                    _ if is_second => {}
                    Sequence::Fixed(fixed) => values.copy_from_slice(fixed),
                    Sequence::Hopping => {
                        let (u, v) = self.base_sequence(self.config.n_pusch_id, number, len);
                        low_papr(u, v, 0.0, values);
                    }
                    Sequence::Pi2Bpsk(dft) => {
                        let (u, _) =
                            self.base_sequence(dmrs.scrambling_ids[usize::from(dmrs.n_scid)], number, len);
                        let seed = dmrs_seed(number, dmrs.scrambling_ids[usize::from(dmrs.n_scid)])
                            + u32::from(dmrs.n_scid);
                        low_papr_type2(u, seed, values, dft, &mut scratch.fft);
                    }
                }
                let even = if is_second && port >= 4 { -self.dmrs_amplitude } else { self.dmrs_amplitude };
                let odd = if port % 2 == 1 { -even } else { even };
                let mut pairs = values.as_chunks::<2>().0.iter();
                mapping::for_each_stretch(
                    &self.carrier,
                    hop.blocks(),
                    grid.symbol_mut(0, symbol),
                    |_, elements| {
                        for (four, pair) in elements.as_chunks_mut::<4>().0.iter_mut().zip(&mut pairs) {
                            (four[group], four[group + 2]) = (pair[0] * even, pair[1] * odd);
                        }
                    },
                );
            }
        }
    }

    /// The group u and the number v of a sequence of `len` values for n_ID^RS `id`, in symbol `number` of the frame.
    fn base_sequence(&self, id: u16, number: usize, len: usize) -> (usize, usize) {
        let id = u32::from(id);
        let hop = if self.config.group_hopping { Gold::new(id / 30).byte(number) } else { 0 };
        let has_two = self.config.sequence_hopping && len >= 6 * SUBCARRIERS_PER_BLOCK;
        ((hop + id as usize) % 30, if has_two { Gold::new(id).bit(number) } else { 0 })
    }

    /// Turns the equalized subcarriers in `codeword` into its modulation symbols.
    pub(super) fn despread(
        &self,
        (layout, transform): (&PuschLayout, &Transform),
        slot_in_frame: usize,
        codeword: &mut Codeword,
        scratch: &mut TransformScratch,
    ) {
        let size = transform.precoder.size();
        scratch.resize(size);
        for (values, sinr) in
            codeword.symbols.chunks_exact_mut(size).zip(codeword.sinr.chunks_exact_mut(size))
        {
            weigh_for_transform(values, sinr);
            scratch.subcarriers.copy_from_slice(values);
            transform.precoder.inverse(&scratch.subcarriers, values, &mut scratch.fft);
        }
        if layout.ptrs_symbols != 0 {
            self.follow_phase((layout, transform), slot_in_frame, codeword);
            drop_ptrs(layout, transform, &mut codeword.symbols);
            drop_ptrs(layout, transform, &mut codeword.sinr);
        }
    }

    /// Takes out the phase that the PT-RS shows: each symbol's, and its course from group to group.
    fn follow_phase(
        &self,
        (layout, transform): (&PuschLayout, &Transform),
        slot_in_frame: usize,
        codeword: &mut Codeword,
    ) {
        let (size, groups) = (transform.precoder.size(), &transform.groups);
        let sent = self.ptrs_values(layout, slot_in_frame);
        let energy = sent[0].norm_sqr() * groups[0].len() as f32;
        // The DM-RS has set the phase of its own symbols.
        let mut seen = [(Complex32::ONE, 0.0); SYMBOLS];
        layout.dmrs_symbols().for_each(|symbol| seen[symbol].1 = f32::MAX);
        let mut offsets = [[0.0; GROUPS]; SYMBOLS];
        let (mut excess, mut count) = (0.0, 0.0);
        for (row, symbol) in data_symbols(layout).enumerate() {
            let (values, snr) = (&codeword.symbols[row * size..][..size], codeword.sinr[row * size] * energy);
            if layout.ptrs_symbols >> symbol & 1 == 0 || snr <= 0.0 {
                continue;
            }
            let mut sums = [Complex32::ZERO; GROUPS];
            for (index, m) in layout.ptrs_samples(symbol).enumerate() {
                sums[index / groups[0].len()] += values[m] * sent[index].conj();
            }
            seen[symbol] = (sums.iter().sum(), snr * groups.len() as f32);
            for (offset, sum) in offsets[symbol].iter_mut().zip(&sums[..groups.len()]) {
                *offset = (sum * seen[symbol].0.conj()).arg();
                (excess, count) = (excess + *offset * *offset - 0.5 / snr, count + 1.0);
            }
        }
        let (phases, variance) = (smooth_phases(&seen), (excess / count).max(0.0));
        for (row, symbol) in data_symbols(layout).enumerate() {
            let noise = 0.5 / (codeword.sinr[row * size] * energy);
            let share = if variance > 0.0 { variance / (variance + noise) } else { 0.0 };
            let (values, mut start) = (&mut codeword.symbols[row * size..][..size], 0);
            // A straight line joins the groups' middles, and is level before the first and after the last.
            for next in 0..=groups.len() {
                let phase =
                    |group: usize| phases[symbol] + share * offsets[symbol][group.min(groups.len() - 1)];
                let (from, to) = (phase(next.saturating_sub(1)), phase(next));
                let end = groups.get(next).map_or(size, |group| group.start + group.len() / 2);
                let (mut undo, step) =
                    (Complex32::cis(-from), Complex32::cis((from - to) / (end - start) as f32));
                for value in &mut values[start..end] {
                    (*value, undo) = (*value * undo, undo * step);
                }
                start = end;
            }
        }
    }
}

fn data_symbols(layout: &PuschLayout) -> impl Iterator<Item = usize> {
    layout.symbols().filter(|&symbol| layout.capacity[symbol] > 0)
}

/// Closes the gaps that the PT-RS makes in `values`, which has the whole of each symbol with data.
fn drop_ptrs<T: Copy>(layout: &PuschLayout, transform: &Transform, values: &mut Vec<T>) {
    let (size, mut kept) = (transform.precoder.size(), 0);
    for (row, symbol) in data_symbols(layout).enumerate() {
        let mut keep = |stretch: Range<usize>| {
            values.copy_within(row * size + stretch.start..row * size + stretch.end, kept);
            kept += stretch.len();
        };
        if layout.ptrs_symbols >> symbol & 1 == 1 {
            keep(0..transform.groups[0].start);
            transform.data_stretches().for_each(|(stretch, _)| keep(stretch));
        } else {
            keep(0..size);
        }
    }
    values.truncate(kept);
}
