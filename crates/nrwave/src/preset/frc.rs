//! The PUSCH reference channels of TS 38.104 annex A, with the test parameters of the clauses that use them.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::modulation::Modulation;

use super::frc_tables::{Column, TABLES, Table};
use super::request::{self, Pattern, Tables};
use super::{Preset, Spacing};
use crate::Result;
use crate::scenario::keys::Link;
use crate::scenario::{Duplex, SignalOptions};

impl Table {
    fn is_fr2(&self) -> bool {
        self.family.starts_with("G-FR2")
    }

    /// The tests of DM-RS bundling need neighbouring uplink slots.
    fn is_bundled(&self) -> bool {
        matches!(self.clause, "8.2.13" | "11.2.2.10")
    }

    /// Tables 8.2.1.1-1, 8.2.13.1-1, 11.2.2.1.1-1 and 11.2.2.10.1-1. 960 kHz has the times of 480 kHz.
    fn pattern(&self, scs_khz: u32) -> Pattern {
        let slots_ms = |slots: f64| slots * 15.0 / f64::from(scs_khz);
        match (self.is_fr2(), scs_khz) {
            (false, _) if self.is_bundled() => Pattern::new(slots_ms(10.0), (7, 6), (2, 4)),
            (false, _) => Pattern::fr1(scs_khz),
            (true, 480) => Pattern::new(0.625, (14, 12), (4, 8)),
            (true, 960) => Pattern::new(0.625, (29, 10), (9, 2)),
            (true, _) if self.is_bundled() => Pattern::new(slots_ms(5.0), (2, 10), (2, 2)),
            (true, _) => Pattern::new(slots_ms(5.0), (3, 10), (1, 2)),
        }
    }

    /// Table 8.2.12.1-1 tests a block over two slots in TDD only.
    fn duplex(&self) -> Duplex {
        if self.is_fr2() || self.tboms_slots == 2 { Duplex::Tdd } else { Duplex::Fdd }
    }

    /// The slots that carry each block where the clause sets an aggregation factor. Eight slots of 11.2.2.5 hold
    /// two uplink ones.
    fn aggregation(&self, duplex: Duplex) -> usize {
        match (self.clause, duplex) {
            ("8.2.13" | "11.2.2.5", Duplex::Fdd) => 8,
            ("8.2.13" | "11.2.2.5" | "11.2.2.10", _) => 2,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Frc {
    table: &'static Table,
    column: Column,
}

impl Frc {
    pub fn all() -> impl Iterator<Item = Self> {
        TABLES.iter().flat_map(|table| table.columns.iter().map(move |&column| Self { table, column }))
    }

    /// The channel called `name` as a scenario file, if the annex has one.
    pub fn text_of(name: &str, options: &SignalOptions) -> Option<Result<String>> {
        let channel = Self::all().find(|channel| channel.name().eq_ignore_ascii_case(name))?;
        Some(channel.to_toml(options).map_err(request::option_error))
    }

    fn name(&self) -> String {
        format!("{}-{}", self.table.family, self.column.0)
    }

    /// The blocks from one of the channel's to the next.
    fn stride(&self) -> usize {
        if self.table.is_interlaced { 150 / self.column.1 as usize } else { 1 }
    }

    /// The blocks from its first to its last.
    fn span(&self) -> usize {
        (self.column.2 - 1) * self.stride() + 1
    }

    /// The bandwidths that hold it, its own first.
    fn bandwidths_mhz(&self) -> Vec<u32> {
        let (_, khz, _, own) = self.column;
        let range = request::frequency_range(self.table.is_fr2(), khz);
        let others = ChannelBandwidth::all().filter(|other| {
            (other.range(), other.numerology().khz()) == (range, khz) && other.num_rb() >= self.span()
        });
        [own].into_iter().chain(others.map(ChannelBandwidth::mhz).filter(|&mhz| mhz != own)).collect()
    }

    pub fn describe(self) -> Preset {
        let table = self.table;
        let mut description = format!("{} at MCS {}", table.modulation, table.mcs);
        for (has, feature) in [
            (table.is_low_se, " of qam64LowSE".to_owned()),
            (table.layers > 1, format!(", {} layers", table.layers)),
            (table.is_precoded, ", DFT-s-OFDM".to_owned()),
            (table.tboms_slots > 1, format!(", over {} slots", table.tboms_slots)),
            (table.is_interlaced, ", interlaced".to_owned()),
            (true, format!(", DM-RS pos{}", table.additional_dmrs)),
            (table.has_ptrs, ", PT-RS".to_owned()),
        ] {
            description.extend(has.then_some(feature));
        }
        Preset {
            name: self.name(),
            description: format!("{description}; clause {}", table.clause),
            clause: format!("TS 38.104 table {}", table.number),
            spacings: vec![Spacing { scs_khz: self.column.1, bandwidths_mhz: self.bandwidths_mhz() }],
        }
    }

    fn to_toml(self, options: &SignalOptions) -> Result<String, ConfigError> {
        let (table, name, (_, khz, _, own_mhz)) = (self.table, self.name(), self.column);
        let source = format!("for {name}; TS 38.104 table {}", table.number);
        let modulation = options.modulation.unwrap_or(table.modulation);
        ConfigError::check_among("modulation", modulation, &[table.modulation], &source)?;
        ConfigError::check_among("layers", options.layers.unwrap_or(table.layers), &[table.layers], &source)?;
        ConfigError::check_among("scs", options.scs_khz.unwrap_or(khz), &[khz], &format!("kHz {source}"))?;
        let mhz = options.bandwidth_mhz.unwrap_or(own_mhz);
        ConfigError::check_among("bandwidth", mhz, &self.bandwidths_mhz(), &format!("MHz {source}"))?;
        let bandwidth = ChannelBandwidth::new(request::frequency_range(table.is_fr2(), khz), khz, mhz)?;
        let tables = self.tables(bandwidth, options);
        request::scenario_text(&name, Link::Uplink, 10.0, bandwidth, &tables, options)
    }

    fn tables(&self, bandwidth: ChannelBandwidth, options: &SignalOptions) -> Tables {
        let (table, numerology) = (self.table, bandwidth.numerology());
        let duplex = options.duplex.unwrap_or(table.duplex());
        let tdd = (duplex == Duplex::Tdd).then(|| table.pattern(numerology.khz()));
        let mut tables: Tables = tdd.iter().map(|pattern| ("tdd".to_owned(), pattern.keys())).collect();

        let starts_at_0 =
            table.is_interlaced || matches!(table.clause, "8.2.5" | "8.2.9" | "11.2.2.4" | "11.2.2.8");
        let start_rb = if starts_at_0 { 0 } else { (bandwidth.num_rb() - self.span()) / 2 };
        let mcs_table = match table.modulation {
            Modulation::Qam256 => "qam256",
            _ if table.is_low_se => "qam64LowSE",
            _ => "qam64",
        };
        let (mapping, symbols) = table.type_b_symbols.map_or(("A", 14), |symbols| ("B", symbols));
        let mut keys = format!(
            "rnti = 1\nmapping_type = \"{mapping}\"\nstart_symbol = 0\nnum_symbols = {symbols}\nstart_rb = {start_rb}\nnum_rb = {}\nmcs = {}\nmcs_table = \"{mcs_table}\"\npayload = \"{}\"",
            self.span(),
            table.mcs,
            options.payload.unwrap_or_default()
        );
        let repeats = table.aggregation(duplex);
        let mut slots =
            tdd.map_or((0..numerology.slots_per_frame()).collect(), |tdd| tdd.uplink_slots(numerology));
        slots.truncate(slots.len() / repeats * repeats);
        for (has, line) in [
            (slots.len() < numerology.slots_per_frame(), format!("slots = {slots:?}")),
            (repeats > 1, format!("rv = {:?}", &[0, 2, 3, 1, 0, 2, 3, 1][..repeats])),
            (table.tboms_slots > 1, format!("tboms_slots = {}", table.tboms_slots)),
            (table.is_interlaced, "interlaces = 0".to_owned()),
            (table.is_precoded, "transform_precoding = true".to_owned()),
            (table.layers > 1, format!("layers = {0}\nantenna_ports = {0}\ntpmi = 0", table.layers)),
        ] {
            keys.extend(has.then(|| format!("\n{line}")));
        }
        tables.push(("pusch.frc".to_owned(), keys));
        let identity = if table.is_precoded { "n_pusch_id" } else { "scrambling_id0" };
        let dmrs = format!(
            "additional_position = {}\ncdm_groups_without_data = 2\n{identity} = 0",
            table.additional_dmrs
        );
        tables.push(("pusch.frc.dmrs".to_owned(), dmrs));
        if table.has_ptrs {
            tables.push(("pusch.frc.ptrs".to_owned(), "time_density = 1\nfrequency_density = 2".to_owned()));
        }
        tables
    }
}
