// The verdict, the findings and the figures.

import { ask } from "./api.js";
import { poll } from "./connection.js";
import { composite, figures, result, state } from "./data.js";
import { button, byId, element, fill } from "./dom.js";
import { fixed, prefixed, quantity } from "./format.js";
import { showOptions } from "./options.js";
import { go } from "./places.js";
import { isBare } from "./screen.js";
import { store } from "./store.js";

/** Each state has a shape as well as a colour. */
const GLYPHS = { pass: "✓", inconclusive: "?", fail: "✕", none: "i" };
const MOST_LISTED = 24;
const ADVICE = [
  "If the spectrum shows only noise, check the cable, the tuning and the gain.",
  "If the carrier is too wide or too narrow, check --sample-rate.",
  "If it lies off centre, give --center-frequency and --carrier-frequency.",
  "If you know the signal, name it with --signal.",
  "Capture at least 11 ms; of a live cell, four frames.",
];

/** @param {keyof typeof GLYPHS} kind */
function glyph(kind, className = kind === "none" ? "soft" : kind) {
  return element(
    "span",
    { className: `glyph ${className}`, role: "img", ariaLabel: kind === "none" ? "note" : kind },
    GLYPHS[kind],
  );
}

/**
 * @param {string} name
 * @param {string} value
 * @param {() => void} [onclick]
 */
function row(name, value, onclick) {
  const parts = [element("span", { className: "name" }, name), element("span", {}, value)];
  return onclick
    ? element("button", { className: "row", onclick }, ...parts)
    : element("div", { className: "row" }, ...parts);
}

/**
 * @param {string} heading
 * @param {HTMLElement[]} rows
 */
function group(heading, rows) {
  return rows.length ? [element("h2", {}, heading), ...rows] : [];
}

/** @param {string} message Its options are not broken at their dashes. */
function worded(message) {
  return message
    .split(/(--[a-z-]+)/)
    .map((part, index) => (index % 2 ? element("span", { className: "option" }, part) : part));
}

/** @param {Finding} own */
function finding({ effect, message }) {
  return [glyph(effect), element("span", { className: "message" }, ...worded(message))];
}

/** What keeps a stream from a pass, but not the interval that is shown. */
function elsewhere() {
  const { earlier = [], culprit_s, shown_s } = state().stream ?? {};
  const rows = earlier.map((own) => element("div", { className: "row finding" }, ...finding(own)));
  if (culprit_s == null || culprit_s === shown_s) return rows;
  return [...rows, button(`Show the interval at ${quantity(culprit_s, 2, "s")}`, () => ask("culprit").then(poll))];
}

/** @param {Analysis} analysis */
function findings({ findings: all, limits }) {
  const order = ["fail", "inconclusive", "none"];
  return all
    .toSorted((a, b) => order.indexOf(a.effect) - order.indexOf(b.effect))
    .map((own) => {
      const limit = own.kind === "limit" ? limits.find(({ name }) => own.message.includes(`${name} is `)) : undefined;
      // These two kinds may concern any measurement, which their words name.
      const topic = ["not_measured", "undecided_check"].includes(own.kind) ? own.message : own.kind;
      const onclick = () => (limit ? go(limit, limit.name) : go(own, topic));
      return element("button", { className: "row finding", onclick }, ...finding(own));
    });
}

/** @param {Analysis} analysis */
function figureRows(analysis) {
  const [own, whole] = [figures(), composite()];
  /** @type {[string, number | null | undefined, number, string][]} */
  const all = [
    ["Frequency error", own?.frequency_error_hz, 2, "Hz"],
    ["Clock error", own?.clock_error_ppm, 3, "ppm"],
    ["Time alignment", analysis.carriers[store.carrier]?.time_alignment_error_ns, 1, "ns"],
    ["Power", own?.power_dbfs ?? whole?.power_dbfs, 2, "dBFS"],
    ["At the connector", own?.power_dbm ?? whole?.power_dbm, 2, "dBm"],
    ["PAPR", whole?.papr_db, 2, "dB"],
    ["Occupied bandwidth", whole?.obw_hz && whole.obw_hz / 1e6, 3, "MHz"],
    ["I/Q offset", own?.iq_offset_db, 1, "dB"],
    ["Gain imbalance", own?.gain_imbalance_db, 3, "dB"],
    ["Quadrature error", own?.quadrature_error_deg, 3, "°"],
    ["Flatness", own?.flatness_db, 2, "dB"],
    ["Slots measured", own?.slots || null, 0, ""],
  ];
  const here = { carrier: null, port: null };
  return [
    ...Object.entries(own?.evm_percent ?? {}).map(([name, percent]) => row(`EVM ${name}`, quantity(percent, 2, "%"))),
    ...(own?.evm_peak ? [row("Peak EVM", quantity(own.evm_peak.percent, 2, "%"), () => go(here, "EVM"))] : []),
    ...all.filter(([, value]) => value != null).map(([name, ...rest]) => row(name, quantity(...rest))),
  ];
}

/** @param {Limit} limit */
function limitRow(limit) {
  const { name, value, min, max, unit, clause, verdict, in_verdict } = limit;
  const own = row(name, quantity(value, unit === "blocks" || Math.abs(value ?? 0) > 1e4 ? 0 : 2, unit), () =>
    go(limit, name),
  );
  const bounds = [min !== null && `at least ${fixed(min, 2)}`, max !== null && `at most ${fixed(max, 2)}`].filter(
    Boolean,
  );
  own.title = `${bounds.join(", ")} ${unit} (${clause})${in_verdict ? "" : ". It counts only with --check."}`;
  own.prepend(glyph(verdict, in_verdict ? verdict : "soft"));
  return own;
}

/** @param {Analysis} analysis */
function sections(analysis) {
  const { limits, channels, fronthaul, preambles = [] } = analysis;
  const advice = isBare() && !preambles.length && !fronthaul;
  const measured = limits.filter((own) => own.in_verdict || own.value !== null);
  const worstFirst = channels.toSorted((a, b) => b.crc_failures - a.crc_failures).slice(0, MOST_LISTED);
  return [
    ...group("Findings", findings(analysis)),
    ...group(
      "What to try",
      advice
        ? [
            element("ul", {}, ...ADVICE.map((own) => element("li", {}, ...worded(own)))),
            button("Change the options", showOptions),
          ]
        : [],
    ),
    ...group("Elsewhere in the stream", elsewhere()),
    ...group("Figures", figureRows(analysis)),
    ...group("Limits, by the worst value", measured.filter((own) => own.in_verdict).map(limitRow)),
    ...group("Limits that do not count", measured.filter((own) => !own.in_verdict).map(limitRow)),
    ...group(
      "Bad CRCs",
      worstFirst.map((own) => row(`${own.kind} ${own.name}`, `${own.crc_failures} of ${own.blocks}`)),
    ),
    ...group(
      "Fronthaul",
      (fronthaul?.streams ?? []).map((own) =>
        row(`eAxC ${own.eaxc}`, `${own.compression} ${own.iq_width}, ${own.lost_packets} lost`),
      ),
    ),
    ...group(
      "Preambles",
      preambles.slice(0, MOST_LISTED).map((own) => {
        const time_s = own.sample / state().sample_rate_hz;
        const words = `${prefixed(time_s, "s", 1e-6)}, ${quantity(own.snr_db, 0, "dB")}`;
        return row(`Index ${own.preamble_index}`, words, () => go({ carrier: null, port: null, time_s }, ""));
      }),
    ),
  ];
}

/**
 * @param {StreamSummary} summary
 * @param {boolean} hasEnded
 */
function tally({ intervals, failed, inconclusive, skipped, verdict }, hasEnded) {
  const counts = Object.entries({ failed, inconclusive, skipped }).flatMap(([name, count]) =>
    count ? [`${count} ${name}`] : [],
  );
  return `${hasEnded ? "The stream has ended" : "The stream so far"}: ${verdict}. ${[`${intervals} intervals`, ...counts].join(", ")}.`;
}

/** @param {Verdict} verdict */
function headline(verdict) {
  return { kind: verdict, word: `${GLYPHS[verdict]} ${verdict}` };
}

/** @returns {{ kind: string, word: string, lines: string[] }} No verdict is shown as one until it is the whole capture's. */
function banner() {
  const { error, stream, carriers, duration_s } = state();
  const own = result();
  if (!store.isConnected)
    return { kind: "soft", word: "Stopped", lines: ["nrwave no longer answers. What is shown may be old."] };
  if (error) return { kind: "fail", word: "Error", lines: [error] };
  const interval = `The interval at ${quantity(stream?.shown_s ?? 0, 2, "s")}`;
  if (stream?.has_ended && stream.summary)
    return { ...headline(stream.summary.verdict), lines: own ? [`${interval}: ${own.analysis.verdict}`] : [] };
  if (!duration_s) return { kind: "soft", word: "Waiting", lines: [] };
  if (!own?.is_complete) {
    const line = own
      ? `The figures are those so far: ${own.analysis.verdict} until now.`
      : carriers
        ? ""
        : "Looking for the signal";
    return { kind: "soft", word: "Measuring", lines: [line] };
  }
  const scope = stream ? interval : `All ${prefixed(duration_s, "s", duration_s / 100)} of the capture`;
  return { ...headline(own.analysis.verdict), lines: [scope] };
}

const progress = element("progress", { ariaLabel: "Measured" });

export function paintSummary() {
  const { kind, word, lines } = banner();
  const own = result();
  byId("verdict").className = kind;
  progress.value = state().progress;
  const { summary, earlier, culprit_s, has_ended = false } = state().stream ?? {};
  const totals = summary ? `${GLYPHS[summary.verdict]} ${tally(summary, has_ended)}` : "";
  fill(byId("verdict"), [word, ...lines, totals], () => [
    element("strong", {}, word),
    ...lines.map((line) => element("p", {}, ...worded(line))),
    ...(summary ? [element("p", {}, element("b", { className: summary.verdict }, totals))] : []),
    ...(word === "Measuring" ? [progress] : []),
  ]);
  byId("summary").classList.toggle("provisional", !own?.is_complete);
  fill(byId("summary"), [own, JSON.stringify([earlier, culprit_s])], () => (own ? sections(own.analysis) : []));
}
