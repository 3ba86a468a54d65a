//! Resource block groups (TS 38.214 5.1.2.2.1).

use nrwave_phy::channel::pdsch::{ResourceBlockGroups, Vrb};

use crate::support::{carrier, clock};

/// Table 5.1.2.2.1-1: the largest bandwidth part, and P for each configuration.
const SIZES: [(usize, [usize; 3]); 4] =
    [(36, [2, 4, 8]), (72, [4, 8, 16]), (144, [8, 16, 32]), (275, [16, 16, 32])];

#[test]
fn groups_end_on_multiples_of_their_size() {
    for (start, num_rb) in (0..34).flat_map(|start| (1..=275).map(move |num_rb| (start, num_rb))) {
        let part = carrier(clock(30), start, num_rb).blocks();
        let blocks: Vec<Vrb> = (0..num_rb).map(Vrb).collect();
        for (configuration, p) in (1..).zip(SIZES.iter().find(|row| num_rb <= row.0).unwrap().1) {
            let groups = ResourceBlockGroups::new(part, configuration).unwrap();
            let expected: Vec<_> = blocks.chunk_by(|_, next| (start + next.0) % p != 0).collect();
            assert_eq!((groups.size(), groups.count()), (p, expected.len()));
            assert!(
                (0..).zip(expected).all(|(group, blocks)| groups.blocks(group).eq(blocks.iter().copied()))
            );
        }
        assert!([0, 4].iter().all(|&configuration| ResourceBlockGroups::new(part, configuration).is_err()));
    }
}
