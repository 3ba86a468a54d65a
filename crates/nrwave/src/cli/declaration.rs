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

fn number_of(text: &str, unit: &str) -> Option<f64> {
    let number = text.trim().to_lowercase().trim_end_matches(unit).trim().parse().ok();
    number.filter(|value: &f64| value.is_finite())
}

pub(super) fn parse_dbm(text: &str) -> Result<f64, &'static str> {
    number_of(text, "dbm").ok_or("write decibels relative to a milliwatt, like 43 or 43dBm")
}

pub(super) fn parse_db(text: &str) -> Result<f64, &'static str> {
    number_of(text, "db").ok_or("write decibels, like 30 or 30dB")
}
