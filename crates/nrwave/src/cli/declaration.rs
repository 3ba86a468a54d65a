//! The options that choose among the standard's limits.

use nrwave_phy::raster::Band;

use crate::requirements::{BaseStationClass, Category, Declaration, PowerClass};

/// `--band` is among the signal's options, since it also places carriers.
#[derive(clap::Args)]
#[command(next_help_heading = "Declaration")]
pub(super) struct DeclarationArguments {
    /// A base station's class: wide-area, medium-range or local-area
    #[arg(long, value_name = "CLASS", default_value_t)]
    bs_class: BaseStationClass,
    /// A base station's category of unwanted emissions; B is its option 1
    #[arg(long, value_name = "A|B", default_value_t)]
    category: Category,
    /// A base station's rated power for one carrier
    #[arg(long, value_name = "DBM", value_parser = parse_dbm, allow_hyphen_values = true)]
    rated_power: Option<f64>,
    /// A device's power class [default: 3]
    #[arg(long, value_name = "N")]
    power_class: Option<PowerClass>,
}

impl DeclarationArguments {
    pub fn declaration(&self, band: Option<Band>) -> Declaration {
        Declaration {
            band,
            base_station_class: self.bs_class,
            category: self.category,
            rated_power_dbm: self.rated_power,
            power_class: self.power_class,
        }
    }
}

pub(super) fn parse_dbm(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().to_lowercase().trim_end_matches("dbm").trim().parse().ok();
    number
        .filter(|dbm: &f64| dbm.is_finite())
        .ok_or("write decibels relative to a milliwatt, like 43 or 43dBm")
}
