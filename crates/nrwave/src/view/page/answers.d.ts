// What the server answers. docs/measurements.md defines the figures.

type Span = [number, number];
type Values = (number | null)[];
type Verdict = "pass" | "inconclusive" | "fail";

interface State {
  title: string;
  run: number;
  revision: number;
  progress: number;
  is_complete: boolean;
  error: string | null;
  sample_rate_hz: number;
  duration_s: number;
  ports: number;
  has_packets: boolean;
  /** `null` until the signal is chosen. */
  carriers: Grid[] | null;
  channels: string[];
  stream: StreamState | null;
}

interface StreamState {
  shown_s: number | null;
  culprit_s: number | null;
  is_paused: boolean;
  earlier: Finding[];
  is_holding: boolean;
  has_ended: boolean;
  summary: StreamSummary | null;
}

interface StreamSummary {
  intervals: number;
  failed: number;
  inconclusive: number;
  skipped: number;
  verdict: Verdict;
}

interface Grid {
  subcarriers: number;
  spacing_hz: number;
  offset_hz: number;
  slot_s: number;
}

interface Field {
  group: string;
  name: string;
  help: string;
  hint: string | null;
  suggestions: string[];
}

interface Result {
  analysis: Analysis;
  is_complete: boolean;
  first_bad_s: number | null;
  mask_center_hz: number | null;
}

interface Analysis {
  signal: Signal | null;
  capture: { center_frequency_hz: number | null };
  full_scale_dbm: number | null;
  composite: { ports: CompositePort[] };
  carriers: { signal: Signal; time_alignment_error_ns: number | null; ports: PortFigures[] }[];
  channels: { name: string; kind: string; blocks: number; crc_failures: number }[];
  fronthaul?: { streams: { eaxc: number; compression: string; iq_width: number; lost_packets: number }[] };
  preambles?: { preamble_index: number; sample: number; snr_db: number }[];
  limits: Limit[];
  findings: Finding[];
  verdict: Verdict;
}

interface Signal {
  name: string;
  bandwidth_mhz: number;
  scs_khz: number;
  duplex: string;
  cell_id: number | null;
}

interface CompositePort {
  power_dbfs: number | null;
  power_dbm: number | null;
  papr_db: number | null;
  obw_hz: number | null;
  adjacent_channels: { name: string; center_hz: number; bandwidth_hz: number; ratio_db: number | null }[];
  mask: { worst_offset_hz: number; segments: { from_hz: number; to_hz: number; bandwidth_hz: number }[] } | null;
  traces?: Traces;
}

interface PortFigures {
  port: number;
  slots: number;
  evm_percent: Record<string, number> | null;
  evm_peak: { percent: number; subcarrier: number; sample: number } | null;
  frequency_error_hz: number | null;
  clock_error_ppm: number | null;
  iq_offset_db: number | null;
  gain_imbalance_db: number | null;
  quadrature_error_deg: number | null;
  flatness_db: number | null;
  power_dbfs: number | null;
  power_dbm: number | null;
  traces?: Traces;
}

interface Place {
  carrier: number | null;
  port: number | null;
}

interface Finding extends Place {
  kind: string;
  effect: "none" | "inconclusive" | "fail";
  message: string;
  time_s: number | null;
}

interface Limit extends Place {
  name: string;
  value: number | null;
  min: number | null;
  max: number | null;
  unit: string;
  clause: string;
  verdict: Verdict;
  in_verdict: boolean;
}

interface Traces {
  evm_by_subcarrier_percent: Values;
  phase_error_by_symbol_deg: Values;
  intervals: { start_sample: number; frequency_error_hz: number }[];
  flatness_db: Values;
  group_delay_ns: Values;
  impulse_response: { first_s: number; step_s: number; db: number[] } | null;
  in_band_emissions_db: Values;
  in_band_limits_db: Values;
  ccdf: { level_db: number; probability: number }[];
  spectrum: Spectrum | null;
  mask: { offset_hz: number[]; level_dbm: number[]; limit_dbm: number[] }[];
  off_power: { first_s: number; step_s: number; dbfs: number[]; limit_dbfs: number | null } | null;
}

interface Spectrum {
  first_hz: number;
  step_hz: number;
  dbfs_per_hz: number[];
}

interface Envelope {
  first_s: number;
  step_s: number;
  mean_dbfs: number[];
  peak_dbfs: number[];
  coverage: number;
}

interface Slot {
  number: number;
  edges_s: number[];
}

interface Curve {
  from: number[];
  to: number[];
  rms: number[];
  peak: number[];
}

interface Timeline {
  focus_s: Span;
  slots: Slot[];
  by_symbol: Curve;
  by_slot: Curve;
}

interface Cloud {
  channel: number;
  modulation: string | null;
  i: number[];
  q: number[];
  evm: number[];
  time_s: number[];
  subcarrier: number[];
}

interface Row {
  time_s: number;
  slot: number;
  channel: number;
  symbols: string;
  blocks: string;
  modulation: string | null;
  layers: number;
  rnti: number | null;
  power_dbfs: number;
  evm_percent: number | null;
  is_good: boolean | null;
  block_bits: number | null;
  rv: number | null;
  bits: string | null;
  fields: [string, string][];
}

interface Detail {
  slot: Slot | null;
  evm_percent: number | null;
  elements: number;
  by_subcarrier: Curve;
  level_db: Values;
  clouds: Cloud[];
  rows: Row[];
  all_rows: number;
  traces: Traces;
}

interface Trend {
  time_s: number[];
  evm_percent: Values;
  power_dbfs: Values;
  frequency_error_hz: Values;
  held_spectrum: Spectrum | null;
  held_evm_percent: Values;
}
