//! An analysis as text.

use super::composite::level;
use super::table::table;
use crate::analyze::{Analysis, LimitResult};
use crate::receive::figures::{
    Arrival, CodedChannel, DecodedUci, EvmMethod, EvmReference, Figures, FoundPreamble,
};
use crate::text::{fixed, with_prefix};

pub(crate) fn describe(analysis: &Analysis) -> String {
    let capture = &analysis.capture;
    let (rate, milliseconds) =
        (with_prefix(capture.sample_rate_hz, "S/s"), 1e3 * capture.samples as f64 / capture.sample_rate_hz);
    let mut sections = Vec::new();
    let mut rows = vec![["Capture".to_owned(), format!("{milliseconds:.3} ms at {rate}")]];
    for carrier in &analysis.carriers {
        rows.push(["Signal".to_owned(), carrier.signal.to_string()]);
        for port in carrier.ports.iter().filter(|port| port.figures.intervals > 0) {
            if carrier.ports.len() > 1 {
                rows.push([format!("Port {}", port.port), format!("layer {}", port.layer)]);
            }
            rows.extend(figure_rows(&port.figures));
            sections.push(table(std::mem::take(&mut rows)));
        }
    }
    if !rows.is_empty() {
        sections.push(table(rows));
    }
    sections.extend(super::composite::describe(analysis));
    sections.extend(analysis.fronthaul.iter().map(super::fronthaul::describe));
    sections.extend(analysis.discovered.iter().flat_map(super::discovered::describe));
    if !analysis.channels.is_empty() && analysis.discovered.is_none() {
        let row = |channel: &CodedChannel| {
            [
                format!("{} {}", channel.kind, channel.name),
                format!("{} block(s), {} CRC failure(s)", channel.blocks, channel.crc_failures),
            ]
        };
        let values = |channel: &CodedChannel| {
            let value = |own: &DecodedUci| {
                [
                    format!("  {}", own.part),
                    format!("{} in {} slot(s)", own.bits.as_deref().unwrap_or("bad CRC"), own.count),
                ]
            };
            let more = (channel.uci.len() > 6).then(|| [String::new(), "and more; see --json".to_owned()]);
            channel.uci.iter().take(6).map(value).chain(more).collect::<Vec<_>>()
        };
        let rows =
            analysis.channels.iter().flat_map(|channel| [row(channel)].into_iter().chain(values(channel)));
        sections.push(table(rows));
    }
    sections.extend(analysis.preambles.as_deref().filter(|found| !found.is_empty()).map(preamble_table));
    sections.extend(analysis.arrivals.as_deref().map(|all| table(all.iter().map(arrival_row))));
    if !analysis.limits.is_empty() {
        sections.push(table(analysis.limits.iter().map(limit_row)));
    }
    sections.push(format!("Verdict: {}", analysis.verdict.to_string().to_uppercase()));
    sections.join("\n\n")
}

fn arrival_row(arrival: &Arrival) -> [String; 5] {
    let shown = |value: Option<f64>, name: &str, digits: usize, unit: &str| {
        value.map_or(String::new(), |value| format!("{name}{} {unit}", fixed(value, digits)))
    };
    [
        arrival.name.clone(),
        arrival.port.map_or("not heard".to_owned(), |port| format!("port {port}, {} slot(s)", arrival.slots)),
        shown(arrival.time_s.map(|seconds| 1e6 * seconds), "arrives at ", 4, "us"),
        shown(arrival.delay_ns, "delay ", 1, "ns"),
        shown(arrival.power_dbfs, "", 2, "dBFS"),
    ]
}

fn preamble_table(preambles: &[FoundPreamble]) -> String {
    const SHOWN: usize = 20;
    let rows = preambles.iter().take(SHOWN).map(|found| {
        [
            format!("Preamble {}", found.preamble_index),
            found.name.clone().unwrap_or_else(|| "(not expected)".to_owned()),
            format!("sample {}", fixed(found.sample, 1)),
            format!(
                "advance {} us (TA {})",
                fixed(1e6 * found.timing_advance_s, 3),
                found.timing_advance_steps
            ),
            format!("SNR {} dB", fixed(found.snr_db, 1)),
        ]
    });
    match preambles.len() {
        ..=SHOWN => table(rows),
        all => format!("{}\nand {} more, which --json lists", table(rows), all - SHOWN),
    }
}

fn figure_rows(figures: &Figures) -> Vec<[String; 2]> {
    let mut rows = Vec::new();
    let mut row =
        |name: &str, value: Option<String>| rows.extend(value.map(|value| [name.to_owned(), value]));
    let number = |value: Option<f64>, decimals: usize, unit: &str| {
        value.map(|value| format!("{} {unit}", fixed(value, decimals)))
    };
    let measured = match figures.slots {
        0 => format!("{} occasion(s)", figures.intervals),
        slots => format!("{slots} slots in {} interval(s)", figures.intervals),
    };
    row("Measured", Some(measured));
    row("Frame start", figures.frame_start_sample.map(|sample| format!("sample {}", fixed(sample, 2))));
    row("Frequency error", number(figures.frequency_error_hz, 2, "Hz"));
    row("  Worst 1 ms", number(figures.worst_1ms_frequency_error_hz, 2, "Hz"));
    row("Clock error", number(figures.clock_error_ppm, 3, "ppm"));
    for (modulation, percent) in figures.evm_percent.iter().flatten() {
        let against = match figures.evm_reference {
            Some(EvmReference::Decisions) | None => "decisions".to_owned(),
            Some(reference) => format!("the true data ({reference})"),
        };
        let method = if figures.evm_method == Some(EvmMethod::PerSlot) {
            ", with an estimate for each slot"
        } else {
            ""
        };
        row(&format!("EVM {modulation}"), Some(format!("{percent:.4} %, against {against}{method}")));
    }
    for (modulation, percent) in figures.per_slot_evm_percent.iter().flatten() {
        row(&format!("Per-slot EVM {modulation}"), Some(format!("{percent:.4} %, not counted")));
    }
    let peak = figures.evm_peak.as_ref();
    row(
        "EVM peak",
        peak.map(|peak| {
            format!(
                "{:.4} % in slot {}, symbol {}, subcarrier {}",
                peak.percent, peak.slot, peak.symbol, peak.subcarrier
            )
        }),
    );
    for channel in figures.evm_by_channel.iter().filter(|_| figures.evm_by_channel.len() > 1) {
        let note = if channel.measured { "" } else { ", not counted" };
        row(
            &format!("  {} {}", channel.kind, channel.name),
            Some(format!("{:.4} % ({}{note})", channel.evm_percent, channel.modulation)),
        );
    }
    row("I/Q offset", number(figures.iq_offset_db, 1, "dB"));
    row("Gain imbalance", number(figures.gain_imbalance_db, 3, "dB"));
    row("Quadrature error", number(figures.quadrature_error_deg, 3, "deg"));
    row("Power", level(figures.power_dbfs, figures.power_dbm));
    row("OFDM symbol power", level(figures.ofdm_symbol_power_dbfs, figures.ofdm_symbol_power_dbm));
    row("PAPR", number(figures.papr_db, 2, "dB"));
    row("Occupied bandwidth", number(figures.obw_hz.map(|hz| hz / 1e6), 3, "MHz"));
    row("In-band emissions", number(figures.in_band_emissions_margin_db, 1, "dB under the limit"));
    row("Flatness", number(figures.flatness_db, 2, "dB peak to peak"));
    rows
}

pub(super) fn limit_row(limit: &LimitResult) -> [String; 5] {
    let verdict = if limit.in_verdict {
        limit.verdict.to_string().to_uppercase()
    } else {
        format!("({})", limit.verdict)
    };
    [limit.name.clone(), limit.value_text(), limit.bound_text(), verdict, limit.clause.clone()]
}
