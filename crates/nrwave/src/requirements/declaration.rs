//! What a maker declares about a transmitter, and the carriers that it sends.

use std::ops::RangeInclusive;

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::raster::Band;

use super::Filter;
use crate::text::named_enum;

named_enum! {
    /// The base station classes of TS 38.104 4.4.
    #[derive(Default)]
    pub enum BaseStationClass {
        /// Macro cells, with the strictest limits.
        #[default]
        WideArea = "wide-area",
        /// Micro cells.
        MediumRange = "medium-range",
        /// Pico cells.
        LocalArea = "local-area",
    }
}

named_enum! {
    /// The regional categories of a base station's unwanted emissions (TS 38.141-1 6.6.4.5).
    #[derive(Default)]
    pub enum Category {
        /// Category A.
        A = "A",
        /// Category B, option 1.
        #[default]
        B = "B",
    }
}

named_enum! {
    /// A device's power class (TS 38.101-1 and -2, clause 6.2.1). A number means different things in FR1 and FR2.
    #[derive(Default)]
    pub enum PowerClass {
        /// 31 dBm in FR1; fixed wireless access in FR2.
        Class1 = "1",
        /// 29 dBm, in FR1 only.
        Class1_5 = "1.5",
        /// 26 dBm in FR1; a vehicle in FR2.
        Class2 = "2",
        /// 23 dBm in FR1; a handheld in FR2.
        #[default]
        Class3 = "3",
        /// High power, in FR2 only.
        Class4 = "4",
        /// 20 dBm with shared spectrum in FR1; fixed wireless access in FR2.
        Class5 = "5",
        /// On a train's roof, in FR2 only.
        Class6 = "6",
        /// Reduced capability, in FR2 only.
        Class7 = "7",
    }
}

/// What chooses among the standard's limits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Declaration {
    /// The operating band. Default: the strictest of those that hold the carriers.
    pub band: Option<Band>,
    /// A base station's class.
    pub base_station_class: BaseStationClass,
    /// A base station's category.
    pub category: Category,
    /// A base station's rated power for one carrier.
    pub rated_power_dbm: Option<f64>,
    /// A device's power class. Default: 3.
    pub power_class: Option<PowerClass>,
}

/// Who transmits: a base station on the downlink, or a device on the uplink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transmitter {
    BaseStation,
    Device,
}

impl Transmitter {
    /// The edges of the part of `band` in which it transmits, if there is one.
    pub fn edges_hz(self, band: Band) -> Option<RangeInclusive<f64>> {
        match self {
            Self::BaseStation => band.downlink_hz(),
            Self::Device => band.uplink_hz(),
        }
    }

    pub fn link(self) -> &'static str {
        match self {
            Self::BaseStation => "downlink",
            Self::Device => "uplink",
        }
    }
}

/// One carrier, as far as the limits depend on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Carrier {
    /// With the frequency range and the subcarrier spacing.
    pub bandwidth: ChannelBandwidth,
    /// Its centre above the capture's 0 Hz.
    pub offset_hz: f64,
}

impl Carrier {
    /// Its transmission bandwidth.
    pub fn filter(&self) -> Filter {
        Filter { center_hz: self.offset_hz, width_hz: self.bandwidth.occupied_hz() }
    }

    /// The channel's edge on `side`, above the capture's 0 Hz.
    pub fn edge_hz(&self, side: Side) -> f64 {
        self.offset_hz + side.sign() * self.bandwidth.hz() / 2.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    pub fn sign(self) -> f64 {
        match self {
            Self::Lower => -1.0,
            Self::Upper => 1.0,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Upper => "upper",
        }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Lower => Self::Upper,
            Self::Upper => Self::Lower,
        }
    }
}
