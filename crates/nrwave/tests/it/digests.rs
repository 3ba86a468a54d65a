//! The FR1 grids against digests of MATLAB's; see `tests/data/README.md`.

use sha2::{Digest, Sha256};

use crate::support::Folder;

#[test]
fn all_fr1_digests_match() {
    let rows: Vec<&str> = include_str!("../data/test-model-digests.tsv").lines().skip(1).collect();
    assert_eq!(rows.len(), 59);
    let folder = Folder::new();
    for row in rows {
        let [model, duplex, scs, bandwidth, cell_id, duration, expected] =
            row.split('\t').collect::<Vec<_>>().try_into().unwrap();
        folder.ok(&format!(
            "generate {model} --duplex {duplex} --scs {scs} --bandwidth {bandwidth} --cell-id {cell_id} \
             --duration {duration}ms --payload pn23-matlab --grid grid.npy"
        ));
        let grid = folder.grid("grid.npy");
        let parts: &[f32] = bytemuck::cast_slice(&grid);
        let rounded: Vec<_> =
            parts.iter().map(|part| ((1024.0 * part).round() as i16).to_le_bytes()).collect();
        let digest: String =
            Sha256::digest(rounded.as_flattened()).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(digest, expected, "{row}");
    }
}
