//! A PDSCH's `scheduling` table, and the identities that it chooses.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb};
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::channel::pdsch::PdschConfig;
use nrwave_phy::channel::scheduling::{Choice, PdschIdentities, PdschScheduling};

use crate::scenario::context::{Context, look_up};
use crate::scenario::keys::{CoresetKeys, MbsKeys, PdschKeys};

/// The DCI that schedules a PDSCH, with the tables that it refers to.
pub(super) struct Scheduled<'a> {
    pub dci: PdschScheduling,
    /// With linked search spaces, the lower-numbered one.
    pub coreset: Option<(&'a Coreset, &'a CoresetKeys)>,
    /// For an MBS RNTI only.
    pub mbs: Option<(BlockRange, &'a MbsKeys)>,
}

impl<'a> Scheduled<'a> {
    pub fn new(channel: &PdschKeys, context: &'a Context) -> Result<Self, ConfigError> {
        let keys = &channel.scheduling;
        let dci = PdschScheduling::new(
            keys.dci_format.unwrap_or_default().into(),
            keys.rnti_type.unwrap_or_default().into(),
            keys.search_space.unwrap_or_default().into(),
        );
        let dci = dci.map_err(|error| error.within("scheduling"))?;
        let mut coresets = Vec::new();
        for (key, name) in
            [("scheduling.coreset", &keys.coreset), ("scheduling.linked_coreset", &keys.linked_coreset)]
        {
            let Some(name) = name else { continue };
            coresets.push((look_up(key, "coreset", name, &context.coresets)?, &context.keys.coreset[name]));
        }
        let mbs = channel
            .mbs
            .as_ref()
            .map(|name| Ok((*look_up("mbs", "mbs", name, &context.mbs)?, &context.keys.mbs[name])));
        let coreset = coresets.into_iter().min_by_key(|(_, keys)| keys.id);
        Ok(Self { dci, coreset, mbs: mbs.transpose()?.filter(|_| dci.rnti_type().is_mbs()) })
    }

    /// Sets the identities and the DM-RS's reference point in `config`, and returns the choices to explain.
    pub fn choose(
        &self,
        keys: &PdschKeys,
        config: &mut PdschConfig,
        context: &Context,
    ) -> Result<Vec<Explained>, ConfigError> {
        for (key, id) in [
            ("data_scrambling_id", keys.data_scrambling_id),
            ("data_scrambling_id2", keys.data_scrambling_id2),
        ] {
            ConfigError::check_range(key, id.unwrap_or(0), 0..=1023, "TS 38.211 7.3.1.1")?;
        }
        let mut ids = PdschIdentities::default();
        (ids.data, ids.data2, ids.dmrs) = (
            keys.data_scrambling_id,
            keys.data_scrambling_id2,
            [keys.dmrs.scrambling_id0, keys.dmrs.scrambling_id1],
        );
        if let Some((_, mbs)) = self.mbs {
            (ids.mbs_data, ids.mbs_dmrs) =
                (mbs.data_scrambling_id, [mbs.dmrs_scrambling_id0, mbs.dmrs_scrambling_id1]);
        }
        let has_pool =
            |index: usize| context.keys.coreset.values().any(|coreset| coreset.pool_index == index);
        let pool = (has_pool(0) && has_pool(1)).then(|| self.coreset.map(|(_, keys)| keys.pool_index));
        let cell_id = context.carrier.cell_id();
        let n_id =
            self.dci.data_scrambling_id(&ids, pool, cell_id).map_err(|error| error.within("scheduling"))?;
        let (dmrs_ids, n_scid) = (self.dci.dmrs_ids(&ids, cell_id), self.dci.n_scid(config.dmrs.n_scid));
        let reference = match self.coreset {
            Some((coreset, _)) if self.dci.is_sib1() && coreset.config().id == 0 => {
                Choice::new(coreset.reference_block().0, "CORESET 0's first, for SIB1")
            }
            _ => Choice::new(0, "point A"),
        };
        (config.scrambling_id, config.dmrs.reference_block) = (n_id.value, Crb(reference.value));
        (config.dmrs.scrambling_ids, config.dmrs.n_scid) = (dmrs_ids.map(|id| id.value), n_scid.value);

        fn number<T: Into<usize>>(Choice { value, reason, .. }: Choice<T>) -> Choice<usize> {
            Choice::new(value.into(), reason)
        }
        let sequence = "TS 38.211 7.4.1.1.1";
        let mut choices = vec![
            ("scrambling n_ID", number(n_id), "TS 38.211 7.3.1.1"),
            ("DM-RS n_SCID", number(n_scid), sequence),
            ("DM-RS N_ID", number(dmrs_ids[usize::from(n_scid.value)]), sequence),
            ("DM-RS counts from CRB", reference, "TS 38.211 7.4.1.1.2"),
        ];
        if config.dmrs.low_papr {
            choices.insert(
                3,
                ("DM-RS N_ID in CDM group 1", number(dmrs_ids[usize::from(!n_scid.value)]), sequence),
            );
        }
        Ok(choices)
    }
}

/// A value's name, the choice made, and its clause.
type Explained = (&'static str, Choice<usize>, &'static str);
