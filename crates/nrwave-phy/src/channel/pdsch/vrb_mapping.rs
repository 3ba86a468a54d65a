//! The mapping from virtual to physical resource blocks (TS 38.211 7.3.1.6).

use super::Vrb;
use crate::ConfigError;
use crate::carrier::{BlockRange, Crb};
use crate::channel::scheduling::{Choice, DciFormat, PdschScheduling};

const CLAUSE: &str = "TS 38.211 7.3.1.6";

/// The configuration that the mapping may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VrbContext {
    /// The bandwidth part.
    pub bwp: BlockRange,
    /// The size of CORESET 0, or of the initial bandwidth part if there is no CORESET 0.
    pub initial_size: usize,
    /// The ID and the first block of the scheduling CORESET; with linked search spaces, of the lower-numbered one.
    pub coreset: Option<(usize, Crb)>,
    /// The common MBS frequency resource.
    pub mbs: Option<BlockRange>,
    /// vrb-ToPRB-Interleaver.
    pub bundle_size: usize,
    /// vrb-ToPRB-InterleaverDCI-1-2.
    pub bundle_size_dci_1_2: usize,
    /// vrb-ToPRB-Interleaver of pdsch-ConfigMulticast.
    pub mbs_bundle_size: usize,
}

impl VrbContext {
    /// A bandwidth part that is also the initial one, with bundles of 2 and nothing else configured.
    pub fn new(bwp: BlockRange) -> Self {
        Self {
            bwp,
            initial_size: bwp.num_rb(),
            coreset: None,
            mbs: None,
            bundle_size: 2,
            bundle_size_dci_1_2: 2,
            mbs_bundle_size: 2,
        }
    }
}

/// Where each virtual block of a PDSCH lies.
///
/// ```
/// use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange};
/// use nrwave_phy::channel::pdsch::{Vrb, VrbContext, VrbMapping};
/// use nrwave_phy::channel::scheduling::PdschScheduling;
///
/// let bwp = ChannelBandwidth::new(FrequencyRange::Fr1, 30, 10)?.blocks();
/// let mapping = VrbMapping::choose(PdschScheduling::default(), true, &VrbContext::new(bwp))?.value;
/// assert_eq!([2, 3, 4, 5].map(|block| mapping.physical(Vrb(block)).0), [12, 13, 2, 3]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VrbMapping {
    first: Crb,
    size: usize,
    /// The bundle size L, and by how many blocks the first bundle is short.
    bundles: Option<(usize, usize)>,
}

impl VrbMapping {
    /// The mapping that the clause gives a PDSCH.
    pub fn choose(
        scheduling: PdschScheduling,
        interleaved: bool,
        context: &VrbContext,
    ) -> Result<Choice<Self>, ConfigError> {
        let mapping = |first: Crb, size: usize, bundle: usize, reference: usize, reason| {
            let bundles = interleaved.then(|| (bundle, (first.0 - reference) % bundle));
            Ok(Choice::new(Self { first, size, bundles }, reason))
        };
        let checked = |key: &str, size: usize| ConfigError::check_among(key, size, &[2, 4], CLAUSE);
        let bundle = checked("vrb_bundle_size", context.bundle_size)?;
        let bundle_1_2 = checked("vrb_bundle_size_dci_1_2", context.bundle_size_dci_1_2)?;
        if scheduling.rnti_type().is_mbs() {
            let resource = context.mbs.ok_or_else(|| {
                ConfigError::new("mbs", "an MBS RNTI needs a common MBS frequency resource (TS 38.211 4.4.6)")
            })?;
            return match scheduling.format() {
                DciFormat::F4_0 => {
                    mapping(resource.start(), resource.num_rb(), 2, 0, "DCI 4_0, in the MBS resource")
                }
                _ => mapping(
                    resource.start(),
                    resource.num_rb(),
                    checked("mbs", context.mbs_bundle_size)?,
                    0,
                    "DCI 4_1 or 4_2, in the MBS resource",
                ),
            };
        }
        if scheduling.is_common_fallback() {
            let (id, first) = context.coreset.ok_or_else(|| {
                let message = format!("name the scheduling CORESET: with DCI 1_0 in a common search space, blocks count from its start ({CLAUSE})");
                ConfigError::new("scheduling.coreset", message)
            })?;
            let in_type0_of_coreset0 =
                id == 0 && scheduling.search_space() == crate::channel::scheduling::SearchSpace::Type0;
            if in_type0_of_coreset0 && scheduling.is_sib1() {
                return mapping(
                    first,
                    context.initial_size,
                    2,
                    first.0,
                    "SI-RNTI in CORESET 0's Type0 search space, in CORESET 0",
                );
            }
            // The clause leaves other RNTIs in that search space to its last interleaved case.
            if !(interleaved && in_type0_of_coreset0) {
                return mapping(
                    first,
                    context.initial_size,
                    2,
                    0,
                    "DCI 1_0 in a common search space, from the CORESET's start",
                );
            }
        }
        match scheduling.format() {
            DciFormat::F1_2 => mapping(
                context.bwp.start(),
                context.bwp.num_rb(),
                bundle_1_2,
                0,
                "DCI 1_2, in the bandwidth part",
            ),
            _ => mapping(context.bwp.start(), context.bwp.num_rb(), bundle, 0, "in the bandwidth part"),
        }
    }

    /// The number of virtual blocks.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The bundle size L, if the mapping is interleaved.
    pub fn bundle_size(&self) -> Option<usize> {
        self.bundles.map(|(size, _)| size)
    }

    /// The block that `block` maps to.
    pub fn physical(&self, block: Vrb) -> Crb {
        let Some((length, short)) = self.bundles else { return Crb(self.first.0 + block.0) };
        let (count, position) = ((self.size + short).div_ceil(length), block.0 + short);
        let j = position / length;
        let bundle = if j + 1 >= count { j } else { j % 2 * (count / 2) + j / 2 };
        Crb(self.first.0 + bundle * length + position % length - short)
    }
}
