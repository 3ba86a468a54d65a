//! From a PUSCH's grants to what it sends in each slot or actual repetition.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschLayout, Repetition};
use nrwave_phy::id::Rnti;

use super::allocation::{Allocation, Blocks};
use super::coding::Coding;
use super::timing::Place;
use crate::scenario::timetable::Shape;
use crate::scenario::uplink::bundling::{Part, Windows};

/// One transmission, as a grant asks for it.
pub(super) struct Granted {
    pub rnti: Rnti,
    pub places: Vec<Place>,
}

/// What a transmission sends in one slot, or in one actual repetition.
#[derive(Debug)]
pub(crate) struct Occasion {
    pub phy: Arc<Pusch>,
    /// That of each codeword; none if it is uncoded.
    pub codes: Arc<Vec<PuschCode>>,
    /// The same with all code block groups.
    pub whole_codes: Arc<Vec<PuschCode>>,
    pub rv: usize,
    /// The repetition that has turned the grant's redundancy version into that.
    pub repetition: usize,
    /// Whether the next occasion belongs to the same transmission.
    pub continues: bool,
    /// With DM-RS bundling, the occasions before it that have its phase.
    pub bundled: Option<usize>,
}

/// Those of a schedule.
pub(super) struct Occasions {
    pub all: Vec<Occasion>,
    pub shapes: Vec<Shape<PuschLayout>>,
    /// For each transport block, the slot and the shape of each of its occasions.
    pub blocks: Vec<Vec<(usize, usize)>>,
}

/// The value of `key`, which is made only once.
fn shared<K: Eq + Hash, V: Clone>(
    known: &mut HashMap<K, V>,
    key: K,
    make: impl FnOnce() -> Result<V, ConfigError>,
) -> Result<V, ConfigError> {
    let value = known.get(&key).cloned().map_or_else(make, Ok)?;
    Ok(known.entry(key).or_insert(value).clone())
}

impl Occasions {
    /// Each `stretch` of so many slots starts with a new block.
    pub fn new(
        granted: &[Granted],
        stretch: usize,
        windows: Option<Windows>,
        phy: &Arc<Pusch>,
        allocation: &Allocation,
        coding: Option<&Coding>,
    ) -> Result<Self, ConfigError> {
        let per_frame = phy.carrier().numerology().slots_per_frame();
        let versions = coding.map_or(&[0][..], |coding| &coding.versions);
        let mut own = Self { all: Vec::new(), shapes: Vec::new(), blocks: Vec::new() };
        let mut phys = HashMap::from([(phy.config().rnti.0, phy.clone())]);
        let (mut shapes, mut wholes, mut parts) = (HashMap::new(), HashMap::new(), HashMap::new());
        let stretches = granted.chunk_by(|a, b| a.places[0].slot / stretch == b.places[0].slot / stretch);
        for block in stretches.flat_map(|stretch| stretch.chunks(versions.len())) {
            let mut uses = Vec::new();
            for (attempt, Granted { rnti, places }) in block.iter().enumerate() {
                coding.map_or(Ok(()), |coding| coding.check_first(&places[0]))?;
                let phy = shared(&mut phys, rnti.0, || {
                    let mut config = phy.config().clone();
                    config.rnti = *rnti;
                    Pusch::new(phy.carrier(), config).map(Arc::new)
                })?;
                let blocks_of = |place: &Place| {
                    allocation.blocks(places[0].slot % per_frame, place.slot % per_frame, place.nominal)
                };
                let part = |place: &Place| Part {
                    slot: place.slot,
                    symbols: place.symbols.clone(),
                    blocks: Some(blocks_of(place)).filter(Blocks::are_one_hop),
                };
                let bundled = windows.map(|own| own.places(&Vec::from_iter(places.iter().map(part))));
                for (index, place) in places.iter().enumerate() {
                    let blocks = blocks_of(place);
                    let (shape, layout) = shared(&mut shapes, (place.symbols.clone(), blocks), || {
                        let layout = Arc::new(blocks.layout(&phy, place.symbols.clone())?);
                        let (elements, bits) = (Arc::new(layout.footprint().clone()), phy.bits(&layout));
                        own.shapes.push(Shape { layout: layout.clone(), elements, bits });
                        Ok((own.shapes.len() - 1, layout))
                    })?;
                    // Layouts on the same symbols have the same code. The UCI goes with a transmission's first part.
                    let key = (place.symbols.clone(), place.tboms_index, index == 0);
                    let whole_codes = shared(&mut wholes, key.clone(), || {
                        let codes = coding.map(|coding| coding.codes(&phy, &layout, place, index == 0));
                        Ok(Arc::new(codes.transpose()?.unwrap_or_default()))
                    })?;
                    let codes = match coding.and_then(|coding| coding.groups.as_ref()?.resent(attempt)) {
                        None => whole_codes.clone(),
                        Some(groups) => shared(&mut parts, (key, attempt), || {
                            let each = whole_codes.iter().zip(groups);
                            let codes = each.map(|(code, &groups)| code.with_groups(&phy, &layout, groups));
                            codes.collect::<Result<_, _>>().map(Arc::new)
                        })?,
                    };
                    if !codes.is_empty() {
                        own.shapes[shape].bits = codes.iter().map(PuschCode::tbs).sum();
                    }
                    uses.push((place.slot, shape));
                    own.all.push(Occasion {
                        phy: phy.clone(),
                        codes,
                        whole_codes,
                        rv: Repetition::version(versions[attempt], place.repetition),
                        repetition: place.repetition,
                        continues: index + 1 < places.len(),
                        bundled: bundled.as_ref().map(|all| all[index]),
                    });
                }
            }
            own.blocks.push(uses);
        }
        Ok(own)
    }
}
