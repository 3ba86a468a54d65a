//! Choosing between the EVM of TS 38.141, port by port, and that of the decoding receiver, layer by layer.

use super::Decoded;
use crate::analyze::decisions::reading_by_decisions;
use crate::analyze::{Figures, Findings, PortAnalysis, Traces};

/// Two figures agree within this factor, or within this many percentage points.
const AGREEMENT: f64 = 1.15;
const NEGLIGIBLE: f64 = 0.005;

/// Whether `holds(modulation, standard's figure, receiver's figure)` for every modulation.
fn for_all(standard: &Figures, own: &Figures, holds: impl Fn(&str, f64, f64) -> bool) -> bool {
    let (Some(standard), Some(own)) = (&standard.evm_percent, &own.evm_percent) else { return false };
    standard.len() == own.len()
        && standard.iter().all(|(name, percent)| own.get(name).is_some_and(|own| holds(name, percent, own)))
}

/// Whether one equalizer for each interval fits the port.
fn is_steady(standard: &Figures, own: &Figures) -> bool {
    for_all(standard, own, |_, standard, own| standard <= AGREEMENT * own + NEGLIGIBLE)
}

/// Whether the standard's figure has lost nothing by resting on decisions.
fn is_true(standard: &Figures, own: &Figures) -> bool {
    let are_sure = |name: &str, standard: f64, own: f64| {
        own <= AGREEMENT * standard + NEGLIGIBLE
            && name
                .parse()
                .is_ok_and(|modulation| reading_by_decisions(modulation, own) + NEGLIGIBLE >= 0.995 * own)
    };
    standard.evm_reference <= own.evm_reference || for_all(standard, own, are_sure)
}

impl Decoded {
    /// Gives each port the EVM of a layer. A port keeps its own where it holds one layer through a steady channel.
    pub fn merge_into(&self, ports: &mut [PortAnalysis], findings: &mut Findings) {
        let layers: Vec<Figures> = self.layers.iter().map(|totals| totals.figures()).collect();
        let holds =
            |port: &PortAnalysis| layers.get(port.layer).is_some_and(|own| is_steady(&port.figures, own));
        let are_apart =
            (0..layers.len()).all(|layer| ports.iter().any(|port| port.layer == layer && holds(port)));
        if !are_apart && !self.is_explained && layers[0].evm_percent.is_some() {
            findings.warn(
                "the channel changes or mixes the layers, so EVM rests on an estimate for each slot and PRB bundle over all \
                 ports, not on the equalizer of TS 38.141, and I/Q faults and flatness are not measured",
            );
        }
        for port in ports
            .iter_mut()
            .filter(|port| port.figures.intervals > 0 || !are_apart && port.port < layers.len())
        {
            let is_steady = are_apart && holds(port);
            if !is_steady {
                port.layer = port.port % layers.len();
                port.figures.forget_demodulation();
            }
            let (own, figures) = (layers[port.layer].clone(), &mut port.figures);
            if figures.intervals == 0 {
                (figures.intervals, figures.slots) = (own.intervals, own.slots);
            }
            let keeps_evm = is_steady && is_true(figures, &own);
            let standard = std::mem::replace(&mut figures.evm_by_channel, own.evm_by_channel);
            figures.evm_reference = own.evm_reference;
            if keeps_evm {
                for channel in figures.evm_by_channel.iter_mut().filter(|channel| channel.measured) {
                    if let Some(kept) =
                        standard.iter().find(|kept| kept.measured && kept.name == channel.name)
                    {
                        (channel.evm_percent, channel.peak) = (kept.evm_percent, kept.peak.clone());
                    }
                }
            } else {
                (figures.evm_percent, figures.worst_evm_percent) = (own.evm_percent, own.worst_evm_percent);
                (figures.dmrs_evm_percent, figures.evm_peak) = (own.dmrs_evm_percent, own.evm_peak);
            }
            if let Some(traces) = &mut port.traces {
                let (own, standard) = (self.layers[port.layer].traces(), std::mem::take(traces));
                let flatness_db = if is_steady { standard.flatness_db.clone() } else { Vec::new() };
                *traces = if keeps_evm {
                    Traces { constellations: own.constellations, ..standard }
                } else {
                    Traces { flatness_db, ccdf: standard.ccdf, spectrum: standard.spectrum, ..own }
                };
            }
        }
    }

    /// Adds the channels of a companion, none of which counts in the EVM result.
    pub fn add_to(&self, port: &mut PortAnalysis) {
        port.figures.evm_by_channel.extend(self.layers[0].figures().evm_by_channel);
        port.traces
            .iter_mut()
            .for_each(|traces| traces.constellations.extend(self.layers[0].traces().constellations));
    }
}
