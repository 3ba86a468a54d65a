//! The verdict and the tables.

use maud::{Markup, html};

use super::Subject;
use crate::analyze::{Analysis, Effect, EvmPeak, EvmReference, Figures, FoundPreamble, Verdict};
use crate::report::html::axis::extent;
use crate::report::html::page::{
    self, MISSING, bound, clipped, evm_text, facts, number, or_missing, quantity, section, table, value,
};
use crate::scenario::SignalInfo;
use crate::text::with_prefix;

const MAX_CHANNEL_ROWS: usize = 48;
const MAX_REASON_CHARACTERS: usize = 300;
const MAX_UCI_VALUES: usize = 4;

pub(super) fn subtitle(analysis: &Analysis) -> String {
    let capture = &analysis.capture;
    let signal = analysis.signal.as_ref().map_or("No signal recognised".to_owned(), |signal| {
        SignalInfo { name: clipped(&signal.name), ..signal.clone() }.to_string()
    });
    let milliseconds = number(1e3 * capture.samples as f64 / capture.sample_rate_hz, 3);
    let mut parts =
        vec![signal, format!("{milliseconds} ms at {}", with_prefix(capture.sample_rate_hz, "S/s"))];
    parts.extend((analysis.carriers.len() > 1).then(|| format!("{} carriers", analysis.carriers.len())));
    parts.extend((capture.ports > 1).then(|| format!("{} ports", capture.ports)));
    parts.join(" · ")
}

pub(super) fn verdict(analysis: &Analysis) -> Markup {
    let deciding =
        analysis.limits.iter().filter(|limit| limit.in_verdict && limit.verdict == analysis.verdict);
    let mut reasons: Vec<String> =
        deciding.map(|limit| format!("{}: {} (limit {})", limit.name, value(limit), bound(limit))).collect();
    if analysis.verdict == Verdict::Inconclusive {
        let doubts = analysis.findings.iter().filter(|finding| finding.effect == Effect::Inconclusive);
        reasons =
            doubts.take(1).map(|finding| page::clipped_to(&finding.message, MAX_REASON_CHARACTERS)).collect();
    }
    let uncounted =
        analysis.limits.iter().filter(|limit| !limit.in_verdict && limit.verdict == Verdict::Fail);
    let mut aside = uncounted.map(|limit| limit.name.as_str()).collect::<Vec<_>>().join(", ");
    if !aside.is_empty() {
        aside.insert_str(0, "Past a limit that does not count in the verdict: ");
    }
    page::banner(analysis.verdict, &reasons.join(" · "), &aside)
}

pub(super) fn limits(analysis: &Analysis) -> Markup {
    let rows = html! {
        @for limit in &analysis.limits {
            tr {
                td.name { (limit.name) }
                td { (page::badge(limit.verdict, limit.in_verdict)) }
                (page::limit_cells(limit))
                td.n.soft { (limit.clause) }
            }
        }
    };
    let body = html! {
        (table(&["Measurement", "Result", ">Worst value", ">Limit", ">Margin", ">Requirement"], &rows))
        @if analysis.limits.iter().any(|limit| !limit.in_verdict) {
            p.note { "A result in brackets depends on the receiver too, and counts in the verdict only with --check." }
        }
    };
    html! { @if !analysis.limits.is_empty() { (section("Limits", &body)) } }
}

fn reference(reference: EvmReference) -> String {
    match reference {
        EvmReference::Decisions => "decisions".to_owned(),
        EvmReference::Constant => "constant data".to_owned(),
        EvmReference::Decoded => "decoded data".to_owned(),
        sequence => format!("{} data", sequence.to_string().to_uppercase()),
    }
}

fn peak_text(figures: &Figures) -> String {
    or_missing(figures.evm_peak.as_ref().map(|peak| evm_text(peak.percent)))
}

pub(super) fn key_figures(subject: &Subject) -> Markup {
    if !subject.is_found() {
        return Markup::default();
    }
    let figures = subject.figures;
    let row = |name: &str, value: String| (name.to_owned(), value);
    let mut evm = Vec::new();
    let kinds = [
        ("RMS", &figures.evm_percent),
        ("Worst interval", &figures.worst_evm_percent),
        ("From the DM-RS", &figures.dmrs_evm_percent),
        ("Per slot, not counted", &figures.per_slot_evm_percent),
    ];
    for (kind, values) in kinds {
        evm.extend(
            values.iter().flatten().map(|(name, percent)| (format!("{kind}, {name}"), evm_text(percent))),
        );
    }
    evm.push(row("Peak", peak_text(figures)));
    evm.push(row(
        "Equalizer",
        or_missing(figures.evm_method.map(|method| method.to_string().replace('_', " "))),
    ));
    evm.push(row("Reference", or_missing(figures.evm_reference.map(reference))));

    let mut timing = vec![
        row("Frequency error", quantity(figures.frequency_error_hz, 2, "Hz")),
        row("Worst 1 ms", quantity(figures.worst_1ms_frequency_error_hz, 2, "Hz")),
        row("Clock error", quantity(figures.clock_error_ppm, 3, "ppm")),
        row(
            "Frame start",
            or_missing(figures.frame_start_sample.map(|at| format!("sample {}", number(at, 2)))),
        ),
        row("Slots measured", figures.slots.to_string()),
        row("Intervals", figures.intervals.to_string()),
    ];
    let alignment = subject.carrier.figures.time_alignment_error_ns;
    timing.extend(alignment.map(|_| row("Time alignment error", quantity(alignment, 1, "ns"))));

    let quadrature = [
        row("I/Q offset", quantity(figures.iq_offset_db, 1, "dB")),
        row("Gain imbalance", quantity(figures.gain_imbalance_db, 3, "dB")),
        row("Quadrature error", or_missing(figures.quadrature_error_deg.map(|angle| number(angle, 3) + "°"))),
        row("Flatness, peak to peak", quantity(figures.flatness_db, 2, "dB")),
        row("Occupied bandwidth", quantity(figures.obw_hz.map(|hz| hz / 1e6), 3, "MHz")),
    ];
    let pair = |sides: [Option<f64>; 2]| match sides {
        [None, None] => MISSING.to_owned(),
        _ => sides.map(|side| or_missing(side.map(|db| number(db, 1)))).join(" / ") + " dB",
    };
    let aclr = &figures.aclr_db;
    let power = [
        row("Power", quantity(figures.power_dbfs, 2, "dBFS")),
        row("OFDM symbol power", quantity(figures.ofdm_symbol_power_dbfs, 2, "dBFS")),
        row("PAPR", quantity(figures.papr_db, 2, "dB")),
        row("ACLR 1, lower / upper", pair([aclr.lower1, aclr.upper1])),
        row("ACLR 2, lower / upper", pair([aclr.lower2, aclr.upper2])),
    ];
    html! {
        div.row.figures {
            (facts("EVM", &evm))
            (facts("Frequency and time", &timing))
            (facts("I/Q and passband", &quadrature))
            (facts("Power", &power))
        }
    }
}

/// A row for each carrier on each port.
pub(super) fn overview(subjects: &[Subject]) -> Markup {
    let rows = html! {
        @for subject in subjects {
            @let figures = subject.figures;
            tr {
                td.name { (subject.name) }
                td.n { (quantity(Some(subject.carrier.offset_hz / 1e6), 3, "MHz")) }
                td.n { (subject.carrier.signal.cell_id) }
                td.n {
                    @if !subject.is_found() { "not found" }
                    @for (name, percent, limit) in subject.evm() {
                        div { @if percent > limit { (page::badge(Verdict::Fail, true)) " " } (name) " " b { (evm_text(percent)) } }
                    }
                }
                td.n { (peak_text(figures)) }
                td.n { (quantity(figures.frequency_error_hz, 2, "Hz")) }
                td.n { (quantity(figures.power_dbfs, 2, "dBFS")) }
                td.n { (quantity(figures.flatness_db, 2, "dB")) }
                td.n { (quantity(figures.obw_hz.map(|hz| hz / 1e6), 3, "MHz")) }
            }
        }
    };
    let headings = [
        "",
        ">Offset",
        ">Cell",
        ">EVM",
        ">Peak",
        ">Frequency error",
        ">Power",
        ">Flatness",
        ">Occupied bandwidth",
    ];
    table(&headings, &rows)
}

/// The coded channels, those with the most failures first.
pub(super) fn decoding(analysis: &Analysis) -> Markup {
    let mut channels: Vec<_> = analysis.channels.iter().collect();
    channels.sort_by_key(|channel| std::cmp::Reverse(channel.crc_failures));
    let rows = html! {
        @for channel in channels.iter().take(MAX_CHANNEL_ROWS) {
            tr {
                td.name { (channel.kind) " " (clipped(&channel.name)) }
                td {
                    @for value in channel.uci.iter().take(MAX_UCI_VALUES) {
                        (value.part) " " (clipped(value.bits.as_deref().unwrap_or("bad CRC"))) " × " (value.count) br;
                    }
                    @if channel.uci.len() > MAX_UCI_VALUES { span.soft { "and more; see --json" } }
                }
                td.n { (channel.blocks) }
                td.n { @if channel.crc_failures > 0 { (page::badge(Verdict::Fail, true)) " " } b { (channel.crc_failures) } }
            }
        }
    };
    html! {
        (table(&["Channel", if channels.iter().all(|channel| channel.uci.is_empty()) { "" } else { "UCI" }, ">Blocks", ">CRC failures"], &rows))
        @if channels.len() > MAX_CHANNEL_ROWS { p.note { "The " (MAX_CHANNEL_ROWS) " worst of " (channels.len()) " channels." } }
    }
}

pub(super) fn arrivals(arrivals: &[crate::analyze::Arrival]) -> Markup {
    let rows = html! {
        @for own in arrivals {
            tr {
                td.name { (clipped(&own.name)) }
                td.n { (or_missing(own.port)) }
                td.n { (own.slots) }
                td.n { (quantity(own.time_s.map(|seconds| 1e6 * seconds), 4, "µs")) }
                td.n { (quantity(own.delay_ns, 1, "ns")) }
                td.n { (quantity(own.power_dbfs, 2, "dBFS")) }
            }
        }
    };
    table(&["Table", ">Port", ">Slots", ">Arrives at", ">Delay", ">Power"], &rows)
}

pub(super) fn preambles(preambles: &[FoundPreamble]) -> Markup {
    let rows = html! {
        @for found in preambles.iter().take(MAX_CHANNEL_ROWS) {
            tr {
                td.name { (clipped(found.name.as_deref().unwrap_or("not expected"))) }
                td.n { b { (found.preamble_index) } }
                td.n { (number(found.sample, 1)) }
                td.n { (quantity(Some(1e6 * found.timing_advance_s), 3, "µs")) }
                td.n { (found.timing_advance_steps) }
                td.n { (quantity(Some(found.snr_db), 1, "dB")) }
                td.n { (or_missing(found.evm_percent.map(evm_text))) }
            }
        }
    };
    html! {
        (table(&["Table", ">Preamble", ">At sample", ">Timing advance", ">Steps", ">SNR", ">EVM"], &rows))
        @if preambles.len() > MAX_CHANNEL_ROWS { p.note { "The first " (MAX_CHANNEL_ROWS) " of " (preambles.len()) " preambles." } }
    }
}

pub(super) fn channels(subject: &Subject) -> Markup {
    let mut channels: Vec<_> = subject.figures.evm_by_channel.iter().collect();
    let all = channels.len();
    if all > MAX_CHANNEL_ROWS {
        channels.sort_by(|a, b| b.evm_percent.total_cmp(&a.evm_percent));
        channels.truncate(MAX_CHANNEL_ROWS);
    }
    let highest = extent(channels.iter().map(|channel| channel.evm_percent)).1.max(0.1);
    let rows = html! {
        @for channel in &channels {
            @let ink = subject.ink(&channel.kind, &channel.name);
            @let EvmPeak { percent, slot, symbol, subcarrier, .. } = channel.peak;
            tr {
                td.name { (ink.swatch()) (channel.kind) " " (clipped(&channel.name)) }
                td { (channel.modulation) }
                td.n { b { (evm_text(channel.evm_percent)) } }
                td.meter { div class=(ink) style={ "width:" (number(100.0 * channel.evm_percent / highest, 1)) "%" } {} }
                td.n { (evm_text(percent)) }
                td.n { (slot) " / " (symbol) " / " (subcarrier) }
                td { (reference(channel.reference)) }
                td.n { @if channel.measured { "yes" } @else { "no" } }
            }
        }
    };
    let headings = [
        "Channel",
        "Modulation",
        ">RMS",
        "",
        ">Peak",
        ">At slot / symbol / subcarrier",
        "Reference",
        ">Counts",
    ];
    html! {
        @if all > 0 { (table(&headings, &rows)) }
        @if all > channels.len() { p.note { "The " (channels.len()) " highest of " (all) " channels." } }
    }
}
