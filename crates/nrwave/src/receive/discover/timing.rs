//! The symbols that a shared channel and its DM-RS may have together (TS 38.211 6.4.1.1.3, 7.4.1.1.2).

use std::ops::Range;
use std::sync::OnceLock;

use nrwave_phy::carrier::{Carrier, CyclicPrefix};
use nrwave_phy::grid::Reserved;
use nrwave_phy::reference::{DmrsConfig, MappingType};

use super::shape::Shape;
use crate::plan::SymbolSet;
use crate::scenario::keys::Link;

#[derive(Debug, PartialEq)]
pub(super) struct Timing {
    pub link: Link,
    pub mapping_type: MappingType,
    pub symbols: Range<usize>,
    pub dmrs_symbols: SymbolSet,
    /// The settings that give those.
    pub dmrs: DmrsConfig,
}

impl Timing {
    /// All that have a symbol of data, in the order of their DM-RS symbols. Of equal ones, that with mapping type A and
    /// the fewest additional positions stands for all.
    pub fn all(carrier: &Carrier) -> &'static [Self] {
        static ALL: [OnceLock<Vec<Timing>>; 2] = [const { OnceLock::new() }; 2];
        let is_extended = carrier.clock().cyclic_prefix() == CyclicPrefix::Extended;
        ALL[usize::from(is_extended)].get_or_init(|| {
            let mut all: Vec<Self> = [Link::Downlink, Link::Uplink]
                .into_iter()
                .flat_map(|link| settings().flat_map(move |own| Self::with(carrier, link, own.0, own.1)))
                .collect();
            let key = |own: &Self| {
                (own.dmrs_symbols.0, own.symbols.start, own.symbols.end, own.link == Link::Uplink)
            };
            all.sort_by_key(key);
            all.dedup_by_key(|own| key(own));
            all
        })
    }

    fn with(carrier: &Carrier, link: Link, mapping_type: MappingType, dmrs: DmrsConfig) -> Vec<Self> {
        let (count, nothing) = (carrier.clock().symbols_per_slot(), Reserved::new(carrier));
        let starts = if mapping_type == MappingType::A { dmrs.type_a_position + 1 } else { count };
        let timing = |symbols: Range<usize>| {
            let blocks = vec![carrier.blocks().start()];
            let shape = Shape::new(link, mapping_type, dmrs.clone(), symbols.clone(), blocks, carrier);
            let dmrs_symbols = shape.build(carrier, &nothing)?.dmrs_symbols();
            (dmrs_symbols.len() < symbols.len()).then(|| Self {
                link,
                mapping_type,
                symbols,
                dmrs_symbols,
                dmrs: dmrs.clone(),
            })
        };
        (0..starts)
            .flat_map(|start| (start + 2..=count).map(move |end| start..end))
            .filter_map(timing)
            .collect()
    }
}

fn settings() -> impl Iterator<Item = (MappingType, DmrsConfig)> {
    let firsts = [(MappingType::A, 2), (MappingType::A, 3), (MappingType::B, 2)];
    let further = [(1, 0), (1, 1), (1, 2), (1, 3), (2, 0), (2, 1)];
    firsts.into_iter().flat_map(move |(mapping_type, type_a_position)| {
        further.map(|(length, additional_position)| {
            let mut dmrs = DmrsConfig::default();
            dmrs.type_a_position = type_a_position;
            dmrs.length = length;
            dmrs.additional_position = additional_position;
            (mapping_type, dmrs)
        })
    })
}
