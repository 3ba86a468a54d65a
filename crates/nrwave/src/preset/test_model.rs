//! The base-station test models of TS 38.141-1 and -2, clause 4.9.2.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{ChannelBandwidth, Crb, FrequencyRange};
use nrwave_phy::channel::pdsch::ResourceBlockGroups;
use nrwave_phy::modulation::Modulation::{self, Qam16, Qam64, Qam256, Qam1024, Qpsk};
use nrwave_phy::raster::Band;

use super::placement::Layout;
pub(crate) use super::placement::carrier_spacing_hz;
use super::request::{self, Pattern, Tables};
use super::{Preset, Spacing};
use crate::requirements::Carrier;
use crate::scenario::keys::Link;
use crate::scenario::{Document, Duplex, SignalOptions};
use crate::text::{decibels, power_ratio, shift_decimal};
use crate::{Error, Result, Scenario};

/// Which blocks a model fills.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Filling {
    /// RNTI 2 on the first three blocks and RNTI 0 on the rest.
    Full,
    /// One block that hops from slot to slot.
    OneBlock,
    /// About `percent` of the blocks at `level_db`; QPSK on the rest keeps the total power.
    Groups { percent: usize, level_db: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TestModel {
    pub name: &'static str,
    pub filling: Filling,
    /// The modulation of the measured blocks.
    pub modulation: Modulation,
    purpose: &'static str,
}

const fn model(
    name: &'static str,
    filling: Filling,
    modulation: Modulation,
    purpose: &'static str,
) -> TestModel {
    TestModel { name, filling, modulation, purpose }
}

const AT_MINIMUM: &str = "EVM at minimum power, dynamic range";
const AT_MAXIMUM: &str = "EVM at maximum power, dynamic range";

impl TestModel {
    pub const ALL: [Self; 15] = [
        model("NR-FR1-TM1.1", Filling::Full, Qpsk, "output power, emissions, time alignment"),
        model("NR-FR1-TM1.2", Filling::Groups { percent: 40, level_db: 3.0 }, Qpsk, "ACLR, emissions"),
        model("NR-FR1-TM2", Filling::OneBlock, Qam64, AT_MINIMUM),
        model("NR-FR1-TM2a", Filling::OneBlock, Qam256, AT_MINIMUM),
        model("NR-FR1-TM2b", Filling::OneBlock, Qam1024, AT_MINIMUM),
        model("NR-FR1-TM3.1", Filling::Full, Qam64, AT_MAXIMUM),
        model("NR-FR1-TM3.1a", Filling::Full, Qam256, AT_MAXIMUM),
        model("NR-FR1-TM3.1b", Filling::Full, Qam1024, AT_MAXIMUM),
        model("NR-FR1-TM3.2", Filling::Groups { percent: 60, level_db: -3.0 }, Qam16, "EVM, frequency error"),
        model("NR-FR1-TM3.3", Filling::Groups { percent: 50, level_db: -6.0 }, Qpsk, "EVM, frequency error"),
        model("NR-FR2-TM1.1", Filling::Full, Qpsk, "output power, emissions, time alignment"),
        model("NR-FR2-TM2", Filling::OneBlock, Qam64, AT_MINIMUM),
        model("NR-FR2-TM2a", Filling::OneBlock, Qam256, AT_MINIMUM),
        model("NR-FR2-TM3.1", Filling::Full, Qam64, AT_MAXIMUM),
        model("NR-FR2-TM3.1a", Filling::Full, Qam256, AT_MAXIMUM),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|model| model.name.eq_ignore_ascii_case(name))
    }

    pub fn is_fr2(&self) -> bool {
        self.name.starts_with("NR-FR2")
    }

    /// The range's TM1.1.
    pub fn plainest(fr2: bool) -> Self {
        Self::ALL.into_iter().find(|model| model.is_fr2() == fr2).unwrap_or(Self::ALL[0])
    }

    /// The first model of this range that fills the same blocks with `modulation`; itself if it can.
    pub fn with_modulation(self, modulation: Modulation) -> Option<Self> {
        let mut all = [self].into_iter().chain(self.same_filling());
        all.find(|model| model.modulations().contains(&modulation))
    }

    fn same_filling(self) -> impl Iterator<Item = Self> {
        Self::ALL
            .into_iter()
            .filter(move |model| (model.is_fr2(), model.filling) == (self.is_fr2(), self.filling))
    }

    /// One model of this range for each filling.
    pub fn fillings(self) -> impl Iterator<Item = Self> {
        let is_first = |model: &Self| model.same_filling().next() == Some(*model);
        Self::ALL.into_iter().filter(move |model| model.is_fr2() == self.is_fr2()).filter(is_first)
    }

    pub fn default_scs_khz(&self) -> u32 {
        request::default_scs_khz(self.is_fr2())
    }

    pub fn default_duplex(&self) -> Duplex {
        if self.is_fr2() { Duplex::Tdd } else { Duplex::Fdd }
    }

    pub fn most_layers(&self) -> usize {
        if self.name.ends_with("TM1.1") { 2 } else { 1 }
    }

    fn clause(&self) -> &'static str {
        if self.is_fr2() { "TS 38.141-2 4.9.2" } else { "TS 38.141-1 4.9.2" }
    }

    /// The modulations that the model may have.
    pub fn modulations(&self) -> Vec<Modulation> {
        if self.is_fr2() && self.modulation == Qam64 {
            vec![Qpsk, Qam16, Qam64]
        } else {
            vec![self.modulation]
        }
    }

    /// The carriers that the model may have. Where both parts of FR2 allow one, the signal is the same.
    pub fn bandwidths(self) -> impl Iterator<Item = ChannelBandwidth> {
        let repeated = |entry: &ChannelBandwidth| {
            entry.range() == FrequencyRange::Fr2_2 && entry.numerology().khz() == 120
        };
        ChannelBandwidth::all()
            .filter(move |entry| entry.range().is_fr2() == self.is_fr2() && !repeated(entry))
    }

    pub(super) fn describe(&self) -> Preset {
        let blocks = match self.filling {
            Filling::Full => "all blocks".to_owned(),
            Filling::OneBlock => "one block".to_owned(),
            Filling::Groups { level_db, .. } => format!("blocks at {level_db:+} dB"),
        };
        let bandwidths: Vec<ChannelBandwidth> = self.bandwidths().collect();
        let spacings = bandwidths.chunk_by(|a, b| a.numerology() == b.numerology()).map(|entries| Spacing {
            scs_khz: entries[0].numerology().khz(),
            bandwidths_mhz: entries.iter().map(|entry| entry.mhz()).collect(),
        });
        Preset {
            name: self.name.to_owned(),
            description: format!("{} on {blocks}; {}", self.modulation, self.purpose),
            clause: self.clause().to_owned(),
            spacings: spacings.collect(),
        }
    }

    /// The model as a scenario file.
    pub(super) fn to_toml(self, options: &SignalOptions) -> Result<String> {
        let layout = match options.test_configuration {
            Some(configuration) => Layout::of_test(configuration, self.is_fr2(), options),
            None => (self.bandwidth(options))
                .and_then(|bandwidth| Layout::contiguous(Link::Downlink.into(), bandwidth, options)),
        };
        self.text(&layout.map_err(request::option_error)?, options)
    }

    /// The model on any `carriers`, each with its cell's identity. They overrule `options`.
    pub fn on(self, carriers: &[(Carrier, u32)], options: &SignalOptions) -> Result<Scenario> {
        let layout = Layout { carriers: carriers.iter().map(|own| own.0).collect(), center_hz: None };
        let mut document = Document::parse(&self.text(&layout, options)?, None)?;
        for (&(carrier, cell_id), number) in carriers.iter().zip(1..) {
            let name = format!("cc{number}");
            let component = if carriers.len() > 1 { vec!["component", &name] } else { Vec::new() };
            document.set(&[&component[..], &["carrier", "cell_id"]].concat(), cell_id)?;
            if carriers.len() == 1 && carrier.offset_hz != 0.0 {
                document.set(&["offset_mhz"], shift_decimal(carrier.offset_hz, -6))?;
            }
        }
        Scenario::finish(document, options, true)
    }

    fn text(self, layout: &Layout, options: &SignalOptions) -> Result<String> {
        let setup = self.set_up(layout, options).map_err(request::option_error)?;
        let bandwidths = || layout.carriers.iter().map(|carrier| carrier.bandwidth);
        let duration_ms = |bandwidth: ChannelBandwidth| match bandwidth.range() {
            FrequencyRange::Fr2_2 => 160.0 / bandwidth.numerology().slots_per_subframe() as f64,
            _ if setup.duplex == Duplex::Tdd => 20.0,
            _ => 10.0,
        };
        let duration_ms = bandwidths().map(duration_ms).fold(0.0, f64::max);
        // Carriers of different widths have the same power spectral density (4.7.4.2).
        let widest_hz = bandwidths().map(ChannelBandwidth::occupied_hz).fold(0.0, f64::max);
        let tables = bandwidths().map(|bandwidth| {
            let level_db = decibels(bandwidth.occupied_hz() / widest_hz);
            self.tables(&setup, bandwidth, level_db, options)
                .map_err(|error| Error::invalid(error.to_string()))
        });
        let tables: Vec<Tables> = tables.collect::<Result<_>>()?;
        Ok(request::text_of_layout(self.name, Link::Downlink, duration_ms, layout, tables.iter(), options))
    }

    fn bandwidth(&self, options: &SignalOptions) -> Result<ChannelBandwidth, ConfigError> {
        let scs_khz = options.scs_khz.unwrap_or(self.default_scs_khz());
        let mut spacings: Vec<u32> = self.bandwidths().map(|entry| entry.numerology().khz()).collect();
        spacings.dedup();
        ConfigError::check_among(
            "scs",
            scs_khz,
            &spacings,
            &format!("kHz for {}; TS 38.104 5.3.2", self.name),
        )?;
        let range = request::frequency_range(self.is_fr2(), scs_khz);
        ChannelBandwidth::new(range, scs_khz, options.bandwidth_mhz.unwrap_or(100))
    }

    fn set_up(&self, layout: &Layout, options: &SignalOptions) -> Result<Setup, ConfigError> {
        let source = format!("for {}; {}", self.name, self.clause());
        let is_unpaired = |band: Band| !band.is_paired() && band.uplink_hz().is_some();
        let is_in_tdd_band = layout.center_hz.is_some() && options.band.is_some_and(is_unpaired);
        Ok(Setup {
            duplex: options.duplex.unwrap_or(if is_in_tdd_band {
                Duplex::Tdd
            } else {
                self.default_duplex()
            }),
            modulation: ConfigError::check_among(
                "modulation",
                options.modulation.unwrap_or(self.modulation),
                &self.modulations(),
                &source,
            )?,
            layers: ConfigError::check_range(
                "layers",
                options.layers.unwrap_or(1),
                1..=self.most_layers(),
                &source,
            )?,
        })
    }

    /// One carrier, all of whose channels are raised by `level_db`.
    fn tables(
        &self,
        setup: &Setup,
        bandwidth: ChannelBandwidth,
        level_db: f64,
        options: &SignalOptions,
    ) -> Result<Tables, ConfigError> {
        let (range, khz) = (bandwidth.range(), bandwidth.numerology().khz());
        let blocks = bandwidth.num_rb();
        let power = |own_db: f64| match own_db + level_db {
            0.0 => String::new(),
            db => format!("\npower_db = {db}"),
        };
        let mut payload = format!("payload = \"{}\"", options.payload.unwrap_or_default());
        if range == FrequencyRange::Fr2_2 {
            payload += "\npayload_restart_slots = 80";
        }
        let mut tables = Vec::new();
        let mut add = |table: &str, keys: String| tables.push((table.to_owned(), keys));
        if setup.duplex == Duplex::Tdd {
            let (own, numerology) = (self.pattern(khz), bandwidth.numerology());
            let other = options.pattern.filter(|&other| Some(other) != own.downlink_part(numerology));
            add("tdd", other.map_or_else(|| own.keys(), |other| other.keys(numerology)));
        }
        if let Filling::Groups { .. } = self.filling {
            add("bwp.whole", format!("start_crb = 0\nnum_rb = {blocks}"));
            add("bwp.upper", format!("start_crb = 3\nnum_rb = {}", blocks - 3));
        }
        // A CORESET is at least six blocks wide; the one CCE fills the first three.
        add("coreset.main", "id = 1\nstart_crb = 0\nnum_rb = 6\nduration = 2".to_owned());
        add(
            "pdcch.control",
            format!(
                "coreset = \"main\"\nrnti = 0\naggregation_level = 1\nfirst_cce = 0\n{payload}{}",
                power(0.0)
            ),
        );
        for (rnti, modulation, keys) in self.users(setup, bandwidth, power)? {
            let layers = setup.layers;
            add(
                &format!("pdsch.ue{rnti}"),
                format!(
                    "rnti = {rnti}\nmodulation = \"{modulation}\"\nlayers = {layers}\n{keys}\nprg_size = \"wideband\"\n{payload}"
                ),
            );
            let additional = usize::from(!self.is_fr2());
            add(
                &format!("pdsch.ue{rnti}.dmrs"),
                format!("additional_position = {additional}\ncdm_groups_without_data = 1"),
            );
            if self.is_fr2() {
                add(
                    &format!("pdsch.ue{rnti}.ptrs"),
                    "time_density = 4\nfrequency_density = 2\nepre_ratio = 1".to_owned(),
                );
            }
        }
        Ok(tables)
    }

    /// Table 4.9.2.2-1 of each part.
    fn pattern(&self, scs_khz: u32) -> Pattern {
        match scs_khz {
            _ if !self.is_fr2() => Pattern::fr1(scs_khz),
            60 => Pattern::new(1.25, (3, 10), (1, 2)),
            120 => Pattern::new(1.25, (7, 6), (2, 4)),
            480 => Pattern::new(1.25, (29, 10), (9, 2)),
            _ => Pattern::new(1.25, (59, 6), (18, 4)),
        }
    }

    /// Each PDSCH's RNTI, modulation and allocation. `power` gives the key for a level in dB.
    fn users(
        &self,
        setup: &Setup,
        bandwidth: ChannelBandwidth,
        power: impl Fn(f64) -> String,
    ) -> Result<Vec<(u16, Modulation, String)>, ConfigError> {
        let (blocks, modulation) = (bandwidth.num_rb(), setup.modulation);
        let under_pdcch = format!("start_symbol = 2\nnum_rb = 3{}", power(0.0));
        let (percent, level_db) = match self.filling {
            Filling::Full => {
                return Ok(vec![
                    (0, modulation, format!("start_rb = 3{}", power(0.0))),
                    (2, modulation, under_pdcch),
                ]);
            }
            Filling::OneBlock => {
                let keys = format!(
                    "start_symbol = 2\nstart_rb_cycle = [0, {}, {}]\nnum_rb = 1{}",
                    blocks / 2,
                    blocks - 1,
                    power(0.0)
                );
                return Ok(vec![(2, modulation, keys)]);
            }
            Filling::Groups { percent, level_db } => (percent, level_db),
        };
        // Tables 4.9.2.2.2-1, 4.9.2.2.7-1 and 4.9.2.2.8-1: groups 1, 3, 5, ... and the last whole one.
        let upper = blocks - 3;
        let groups = ResourceBlockGroups::new(bandwidth.blocks().part(Crb(3), upper, "the carrier")?, 1)?;
        let size = groups.size();
        let last_whole = (upper + 3 % size) / size - 1;
        let count = (percent * upper / (100 * size)).min(last_whole / 2 + 1);
        let is_target = |group: usize| group == last_whole || (group % 2 == 1 && group / 2 + 1 < count);
        let (targets, all) = ((size * count) as f64, upper as f64);
        let balance_db = 10.0 * ((all - power_ratio(level_db) * targets) / (all - targets)).log10();
        let keys = |target: bool, level_db: f64| {
            let bitmap: String =
                (0..groups.count()).map(|group| if is_target(group) == target { '1' } else { '0' }).collect();
            format!("bwp = \"upper\"\nrbg_bitmap = \"{bitmap}\"{}", power(level_db))
        };
        let (target, rest, first) =
            (keys(true, level_db), keys(false, balance_db), format!("bwp = \"whole\"\n{under_pdcch}"));
        Ok(if level_db > 0.0 {
            vec![(0, modulation, target), (1, Qpsk, rest), (2, Qpsk, first)]
        } else {
            vec![
                (0, Qpsk, rest + "\nmeasured = false"),
                (1, modulation, target),
                (2, Qpsk, first + "\nmeasured = false"),
            ]
        })
    }
}

/// The checked choices of one request.
struct Setup {
    duplex: Duplex,
    modulation: Modulation,
    layers: usize,
}
