//! From pieces to users, by the level and the modulation of their data.

use std::ops::Range;

use nrwave_phy::carrier::Crb;

use super::content::Reader;
use super::levels::Levels;
use super::pieces::Piece;
use super::shape::Shape;
use super::timing::Timing;
use crate::plan::SymbolSet;

/// A tone between two blocks spoils both.
const MOST_SPOILT_BLOCKS: usize = 2;

/// Splits pieces where the level or the modulation changes, and joins those that nothing tells apart.
pub(super) fn join(pieces: Vec<Piece>, reader: &mut Reader) -> Vec<Shape> {
    let mut joined: Vec<(Shape, Levels)> = Vec::new();
    let mut in_turn = |Piece { shape, levels, is_sure, .. }: Piece| -> Vec<_> {
        split_in_time(shape, reader).into_iter().map(|shape| (shape, levels.clone(), is_sure)).collect()
    };
    for (shape, levels, is_sure) in pieces.into_iter().flat_map(&mut in_turn).collect::<Vec<_>>() {
        let part = |shape: &Shape, blocks: Range<usize>| Shape {
            blocks: shape.blocks[blocks].to_vec(),
            ..shape.clone()
        };
        if shape.sequence_group().is_some() {
            let modulation = reader.stretches(&shape)[0].1;
            joined
                .extend((is_sure || modulation.is_some()).then_some((Shape { modulation, ..shape }, levels)));
            continue;
        }
        for same_level in levels.stretches() {
            let (shape, levels) = (part(&shape, same_level.clone()), levels.part(same_level));
            for (blocks, modulation) in reader.stretches(&shape) {
                let (shape, levels) =
                    (Shape { modulation, ..part(&shape, blocks.clone()) }, levels.part(blocks));
                // Few pilots need the data's word too.
                if !is_sure && modulation.is_none() {
                    continue;
                }
                let is_same = |(other, own): &&mut (Shape, Levels)| {
                    // A channel may hide some of several layers in some blocks.
                    let mut like = Shape { blocks: other.blocks.clone(), ..shape.clone() };
                    if modulation.is_none() && other.layers().max(shape.layers()) > 1 {
                        like.dmrs.ports.clone_from(&other.dmrs.ports);
                    }
                    *other == like && !(own.is_flat() && levels.is_flat() && own.differs_from(&levels))
                };
                match joined.iter_mut().find(is_same) {
                    Some((other, own)) => {
                        other.blocks.extend(shape.blocks);
                        other.blocks.sort_unstable();
                        other.dmrs.ports.extend(shape.dmrs.ports);
                        other.dmrs.ports.sort_unstable();
                        other.dmrs.ports.dedup();
                        own.db.extend(levels.db);
                    }
                    None => joined.push((shape, levels)),
                }
            }
        }
    }
    let mut shapes = joined.into_iter().map(|(shape, _)| shape).collect();
    restore_spoilt(&mut shapes);
    shapes
}

/// A spur changes the level of a block or two, and hides their modulation. They belong to the channel around them.
fn restore_spoilt(shapes: &mut Vec<Shape>) {
    for index in (0..shapes.len()).rev() {
        let own = &shapes[index];
        if own.modulation.is_some() || own.blocks.len() > MOST_SPOILT_BLOCKS {
            continue;
        }
        let beside = [own.blocks[0].0.wrapping_sub(1), own.blocks[own.blocks.len() - 1].0 + 1];
        let is_around = |other: &Shape| {
            (&other.symbols, other.dmrs.scrambling_ids) == (&own.symbols, own.dmrs.scrambling_ids)
                && other.sequences.is_empty()
                && !other.overlaps(own)
                && beside.iter().all(|&crb| other.blocks.contains(&Crb(crb)))
        };
        let Some(around) = shapes.iter().position(is_around) else { continue };
        let blocks = own.blocks.clone();
        shapes[around].blocks.extend(blocks);
        shapes[around].blocks.sort_unstable();
        shapes.remove(index);
    }
}

/// The DM-RS of users that follow each other may pass for that of one, but not their data.
fn split_in_time(shape: Shape, reader: &mut Reader) -> Vec<Shape> {
    let (all, carrier) = (Timing::all(reader.carrier), reader.carrier);
    let part = |symbols: Range<usize>| {
        let dmrs_symbols = shape.dmrs_symbols & symbols.clone().collect::<SymbolSet>();
        let is_same = |own: &&Timing| {
            (own.link, &own.symbols, own.dmrs_symbols, own.dmrs.length)
                == (shape.link, &symbols, dmrs_symbols, shape.dmrs.length)
        };
        let timing = all.iter().find(is_same)?;
        let mut part = Shape { symbols, dmrs_symbols, mapping_type: timing.mapping_type, ..shape.clone() };
        part.dmrs.type_a_position = timing.dmrs.type_a_position;
        part.dmrs.additional_position = timing.dmrs.additional_position;
        part.build(carrier, reader.reserved).map(|_| part)
    };
    let middles = shape.dmrs_symbols.iter().skip(1).filter(|_| shape.sequences.is_empty());
    let halves = middles
        .filter_map(|middle| Some([part(shape.symbols.start..middle)?, part(middle..shape.symbols.end)?]));
    for [early, late] in halves.collect::<Vec<_>>() {
        let [before, after] = [&early, &late].map(|half| {
            let stretches = reader.stretches(half).into_iter();
            stretches.flat_map(|(blocks, modulation)| blocks.map(move |_| modulation)).collect::<Vec<_>>()
        });
        let differing = before.iter().zip(&after).filter(|(a, b)| a.is_some() && b.is_some() && a != b);
        if 4 * differing.count() > 3 * shape.blocks.len() {
            return [early, late].into_iter().flat_map(|half| split_in_time(half, reader)).collect();
        }
    }
    vec![shape]
}
