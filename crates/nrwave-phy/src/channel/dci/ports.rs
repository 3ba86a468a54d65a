//! The antenna port tables (TS 38.212 7.3.1.1.2, 7.3.1.2.2).

use super::config::DmrsSetup;
use crate::reference::{DmrsConfig, DmrsType};

const TABLES: &str = include_str!("antenna_ports.txt");

/// What one value of the antenna ports field says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct PortRow {
    pub cdm_groups_without_data: usize,
    /// From 1000.
    pub ports: Vec<usize>,
    pub length: usize,
}

impl PortRow {
    fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split('/');
        let cdm_groups_without_data = parts.next()?.parse().ok()?;
        let ports =
            parts.next()?.split(',').filter_map(|port| port.parse().ok()).map(|port: usize| 1000 + port);
        Some(Self { cdm_groups_without_data, ports: ports.collect(), length: 1 + parts.count() })
    }

    /// The one port of format 0_0 or 1_0.
    pub fn fallback(cdm_groups_without_data: usize) -> Self {
        Self { cdm_groups_without_data, ports: vec![1000], length: 1 }
    }

    pub fn of(dmrs: &DmrsConfig) -> Self {
        Self {
            cdm_groups_without_data: dmrs.cdm_groups_without_data,
            ports: dmrs.ports.clone(),
            length: dmrs.length,
        }
    }

    /// `dmrs` on these ports.
    pub fn apply(self, dmrs: DmrsConfig) -> DmrsConfig {
        DmrsConfig {
            cdm_groups_without_data: self.cdm_groups_without_data,
            ports: self.ports,
            length: self.length,
            ..dmrs
        }
    }
}

/// One table, or the half of one that is for so many codewords.
#[derive(Clone, Debug)]
pub(super) struct PortTable {
    /// As TS 38.212 numbers it.
    pub number: &'static str,
    pub rows: Vec<PortRow>,
}

impl PortTable {
    /// It has no rows if this DM-RS has no ports for two codewords.
    pub fn downlink(dmrs: &DmrsSetup, codewords: usize) -> Self {
        Self::find("1_1", dmrs, codewords).unwrap_or(Self { number: "7.3.1.2.2-1", rows: Vec::new() })
    }

    /// Rank 0 is transform precoding, which has no rows but for type 1.
    pub fn uplink(dmrs: &DmrsSetup, rank: usize) -> Self {
        let dmrs = DmrsSetup { enhanced: dmrs.enhanced && rank > 0, ..*dmrs };
        Self::find("0_1", &dmrs, rank).unwrap_or(Self { number: "7.3.1.1.2-6", rows: Vec::new() })
    }

    fn find(format: &str, dmrs: &DmrsSetup, count: usize) -> Option<Self> {
        let config_type = if dmrs.config_type == DmrsType::Type1 { 1 } else { 2 };
        let key =
            format!(" | {format} {config_type} {} {} {count} | ", u8::from(dmrs.enhanced), dmrs.max_length);
        let (number, rows) = TABLES.lines().find_map(|line| line.split_once(&key))?;
        Some(Self { number, rows: rows.split(' ').map(PortRow::parse).collect::<Option<_>>()? })
    }
}
