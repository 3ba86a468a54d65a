//! The downlink reference measurement channels of TS 38.101-1 and -2, annex A.3.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::modulation::Modulation::{self, Qam64, Qam256, Qam1024, Qpsk};

use super::request::{self, Pattern, Tables};
use super::{Preset, Spacing};
use crate::Result;
use crate::scenario::keys::Link;
use crate::scenario::{Duplex, SignalOptions};

/// The period of the tracking reference signal, and in FR2 of the SS/PBCH block.
const PERIOD_MS: usize = 20;
/// The annex leaves the PDCCH open. Two CCEs fit the narrowest CORESET.
const PDCCH: &str = "coreset = \"main\"\naggregation_level = 2\nfirst_cce = 0\ndci_size = 40";

#[derive(Clone, Copy, Debug)]
pub(super) struct DownlinkRmc {
    is_fr2: bool,
    modulation: Modulation,
    mcs: usize,
    purpose: &'static str,
}

const fn fr1(modulation: Modulation, mcs: usize, purpose: &'static str) -> DownlinkRmc {
    DownlinkRmc { is_fr2: false, modulation, mcs, purpose }
}

const fn fr2(modulation: Modulation, mcs: usize, purpose: &'static str) -> DownlinkRmc {
    DownlinkRmc { is_fr2: true, modulation, mcs, purpose }
}

const SENSITIVITY: &str = "UE sensitivity, selectivity, blocking";
const MAXIMUM_INPUT: &str = "UE maximum input level";

/// The column of a table that a request picks.
struct Column {
    bandwidth: ChannelBandwidth,
    tdd: Option<Pattern>,
    layers: usize,
}

impl DownlinkRmc {
    pub const ALL: [Self; 7] = [
        fr1(Qpsk, 4, SENSITIVITY),
        fr1(Qam64, 24, MAXIMUM_INPUT),
        fr1(Qam256, 23, MAXIMUM_INPUT),
        fr1(Qam1024, 23, MAXIMUM_INPUT),
        fr2(Qpsk, 4, SENSITIVITY),
        fr2(Qam64, 19, MAXIMUM_INPUT),
        fr2(Qam256, 24, MAXIMUM_INPUT),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|channel| channel.name().eq_ignore_ascii_case(name))
    }

    fn name(&self) -> String {
        format!("DL-RMC-{}-{}", if self.is_fr2 { "FR2" } else { "FR1" }, self.modulation)
    }

    fn clause(&self) -> &'static str {
        if self.is_fr2 { "TS 38.101-2 A.3" } else { "TS 38.101-1 A.3" }
    }

    /// The first is the default.
    fn duplexes(&self) -> &'static [Duplex] {
        if self.is_fr2 { &[Duplex::Tdd] } else { &[Duplex::Fdd, Duplex::Tdd] }
    }

    fn spacings_khz(&self) -> &'static [u32] {
        if self.is_fr2 { &[60, 120, 480, 960] } else { &[15, 30, 60] }
    }

    /// The bandwidths that have a column.
    fn bandwidths_mhz(&self, scs_khz: u32, duplex: Duplex) -> Vec<u32> {
        let all: &[u32] = match (self.is_fr2, scs_khz) {
            (false, 15) => &[5, 10, 15, 20, 25, 30, 40, 50],
            (false, 30) => &[5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100],
            (false, _) => &[10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100],
            (true, 60) => &[50, 100, 200],
            (true, 120) => &[50, 100, 200, 400],
            (true, 480) => &[400, 800, 1600],
            (true, _) => &[400, 800, 1600, 2000],
        };
        let has_column = |mhz: &u32| match mhz {
            70 => duplex == Duplex::Tdd,
            90 => duplex == Duplex::Fdd && self.modulation == Qpsk,
            _ => true,
        };
        all.iter().copied().filter(has_column).collect()
    }

    pub fn describe(&self) -> Preset {
        let spacing = |&scs_khz: &u32| {
            let mut bandwidths_mhz: Vec<u32> =
                self.duplexes().iter().flat_map(|&duplex| self.bandwidths_mhz(scs_khz, duplex)).collect();
            bandwidths_mhz.sort_unstable();
            bandwidths_mhz.dedup();
            Spacing { scs_khz, bandwidths_mhz }
        };
        Preset {
            name: self.name(),
            description: format!("coded {} at MCS {}; {}", self.modulation, self.mcs, self.purpose),
            clause: self.clause().to_owned(),
            spacings: self.spacings_khz().iter().map(spacing).collect(),
        }
    }

    /// The channel as a scenario file.
    pub fn to_toml(self, options: &SignalOptions) -> Result<String> {
        let text = self.column(options).and_then(|column| {
            let tables = self.tables(&column, options);
            request::scenario_text(
                &self.name(),
                Link::Downlink,
                PERIOD_MS as f64,
                column.bandwidth,
                &tables,
                options,
            )
        });
        text.map_err(request::option_error)
    }

    fn column(&self, options: &SignalOptions) -> Result<Column, ConfigError> {
        let (name, clause) = (self.name(), self.clause());
        let source = format!("for {name}; {clause}");
        let modulation = options.modulation.unwrap_or(self.modulation);
        ConfigError::check_among("modulation", modulation, &[self.modulation], &source)?;
        let duplex = options.duplex.unwrap_or(self.duplexes()[0]);
        ConfigError::check_among("duplex", duplex, self.duplexes(), &source)?;
        let khz = options.scs_khz.unwrap_or(request::default_scs_khz(self.is_fr2));
        ConfigError::check_among("scs", khz, self.spacings_khz(), &format!("kHz {source}"))?;

        let source = format!("for {name} at {khz} kHz with --duplex {duplex}; {clause}");
        let allowed = self.bandwidths_mhz(khz, duplex);
        let nearest_to_default = allowed.iter().copied().min_by_key(|mhz| mhz.abs_diff(100));
        let mhz = options.bandwidth_mhz.or(nearest_to_default).unwrap_or_default();
        ConfigError::check_among("bandwidth", mhz, &allowed, &format!("MHz {source}"))?;
        // TS 38.101-2 A.3.3.2-5 and -6.
        let has_two_layers = self.is_fr2 && self.modulation == Qpsk && khz <= 120;
        let layers: &[usize] = if has_two_layers { &[1, 2] } else { &[1] };
        Ok(Column {
            bandwidth: ChannelBandwidth::new(request::frequency_range(self.is_fr2, khz), khz, mhz)?,
            tdd: (duplex == Duplex::Tdd).then(|| self.pattern(khz)),
            layers: ConfigError::check_among("layers", options.layers.unwrap_or(1), layers, &source)?,
        })
    }

    /// Table A.3.3.1-1 of each part. FR2 has five slots at every spacing.
    fn pattern(&self, scs_khz: u32) -> Pattern {
        match scs_khz {
            _ if !self.is_fr2 => Pattern::fr1(scs_khz),
            60 => Pattern::new(1.25, (3, 4), (1, 4)),
            _ => Pattern::new(5.0 * 15.0 / f64::from(scs_khz), (3, 10), (1, 2)),
        }
    }

    /// Table A.3.1-1 of each part, and the notes under the channel's own table.
    fn tables(&self, column: &Column, options: &SignalOptions) -> Tables {
        let (numerology, blocks) = (column.bandwidth.numerology(), column.bandwidth.num_rb());
        let mut tables = Vec::new();
        let mut add = |table: &str, keys: String| tables.push((table.to_owned(), keys));
        if let Some(pattern) = column.tdd {
            add("tdd", pattern.keys());
        }
        let (case, period_ms) = (self.ssb_case(column.bandwidth), if self.is_fr2 { PERIOD_MS } else { 10 });
        add("ssb", format!("case = \"{case}\"\nperiod_ms = {period_ms}"));
        let period = PERIOD_MS * numerology.slots_per_subframe();
        for ((slot, symbol), number) in self.tracking(numerology.khz()).into_iter().zip(1..) {
            add(
                &format!("csi_rs.tracking{number}"),
                format!(
                    "row = 1\nsubcarriers = 0\nsymbol = {symbol}\nperiod_slots = {period}\noffset_slots = {slot}"
                ),
            );
        }
        add("coreset.main", format!("id = 1\nstart_crb = 0\nnum_rb = {}\nduration = 2", blocks / 6 * 6));

        let mut common = format!("rnti = 1\nslots = {:?}", self.slots(column));
        if self.is_fr2 {
            common += "\nskip_ssb_slots = true";
        }
        common += &format!("\npayload = \"{}\"", options.payload.unwrap_or_default());
        add("pdcch.grant", format!("{PDCCH}\n{common}"));
        let mcs_table = match self.modulation {
            Qam256 => "qam256",
            Qam1024 => "qam1024",
            _ => "qam64",
        };
        let has_ptrs = self.is_fr2 && self.modulation != Qpsk;
        add(
            "pdsch.frc",
            format!(
                "{common}\nstart_symbol = 2\nnum_symbols = 12\nprg_size = 2\nmcs = {}\nmcs_table = \"{mcs_table}\"\nx_overhead = {}",
                self.mcs,
                if has_ptrs { 6 } else { 0 }
            ),
        );
        // Two layers come from two transmission points, each with its own CDM group (TS 38.214 5.1).
        let ports = &[1000, 1002][..column.layers];
        add(
            "pdsch.frc.dmrs",
            format!("additional_position = 2\ncdm_groups_without_data = 2\nports = {ports:?}"),
        );
        if has_ptrs {
            add("pdsch.frc.ptrs", "time_density = 1\nfrequency_density = 2".to_owned());
        }
        tables
    }

    /// The case at the carrier's spacing, or else at the next lower one that fits the carrier.
    fn ssb_case(&self, bandwidth: ChannelBandwidth) -> &'static str {
        match (self.is_fr2, bandwidth.numerology().khz(), bandwidth.mhz()) {
            (false, 15, _) | (false, _, 5) => "A",
            (false, _, _) => "C",
            (true, 480, _) => "F",
            (true, 960, _) => "G",
            (true, _, _) => "D",
        }
    }

    /// The slot and the symbol of each tracking resource. The annex gives none at 480 and 960 kHz.
    fn tracking(&self, scs_khz: u32) -> Vec<(usize, usize)> {
        let two_slots = |first: usize| vec![(first, 6), (first, 10), (first + 1, 6), (first + 1, 10)];
        match (self.is_fr2, scs_khz) {
            (false, 15) => two_slots(0),
            (false, 30) => two_slots(1),
            (false, _) => two_slots(2),
            (true, 60) => vec![(40, 8), (40, 12)],
            (true, 120) => vec![(80, 8), (80, 12)],
            (true, _) => Vec::new(),
        }
    }

    /// The whole downlink slots of a frame; in FR1, only those after the tracking resources.
    fn slots(&self, column: &Column) -> Vec<usize> {
        let numerology = column.bandwidth.numerology();
        let last_tracking = self.tracking(numerology.khz()).pop().filter(|_| !self.is_fr2);
        let is_downlink = |slot: &usize| {
            column.tdd.is_none_or(|pattern| {
                let period = pattern.period_ms * numerology.slots_per_subframe() as f64;
                slot % (period as usize) < pattern.downlink.0
            })
        };
        (last_tracking.map_or(0, |(slot, _)| slot + 1)..numerology.slots_per_frame())
            .filter(is_downlink)
            .collect()
    }
}
