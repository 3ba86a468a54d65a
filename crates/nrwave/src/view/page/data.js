// The data of what the user looks at, and the axes that plots share.

import { Feed } from "./api.js";
import { store, visible } from "./store.js";

export const SUBCARRIERS_PER_BLOCK = 12;
/** While the analysis runs, the map is drawn again at so many steps of its progress. */
const PROGRESS_STEPS = 25;

/** @typedef {{ port: number, time_s: Span, band_hz: Span, size: Size }} SurveyQuery */
/** @typedef {ReturnType<typeof scope>} Scope */

/** @type {Feed<{ carrier: number, port: number, run: number }, Result | null>} */
const results = new Feed("result");
/** @type {Feed<{ carrier: number, port: number }, Trend | null>} */
const trends = new Feed("trend");
/** @type {Feed<SurveyQuery, Spectrum | null>} */
const spectra = new Feed("spectrum");
/** @type {Feed<SurveyQuery, Float32Array>} */
const spectrograms = new Feed("spectrogram");
/** @type {Feed<SurveyQuery, Envelope>} */
const envelopes = new Feed("envelope");
/** @type {Feed<{ scope: Scope, subcarriers: Span, size: Size, layer: string }, Float32Array>} */
const maps = new Feed("map");
/** @type {Feed<Scope, Timeline>} */
const timelines = new Feed("timeline");
/** @type {Feed<{ scope: Scope, slot_s?: number }, Detail>} */
const details = new Feed("detail");

/** Nothing is painted before there is one. */
export function state() {
  return /** @type {State} */ (store.state);
}

/** @returns {Grid | undefined} That of the chosen carrier. */
export function grid() {
  return state().carriers?.[store.carrier];
}

/** @returns {Axis} */
export function timeAxis() {
  const { duration_s, sample_rate_hz } = state();
  return { label: "Time", unit: "s", key: "time", range: [0, duration_s], least: 32 / sample_rate_hz };
}

/** @returns {Axis} */
export function frequencyAxis() {
  const half = state().sample_rate_hz / 2;
  return { label: "Offset", unit: "Hz", key: "frequency", range: [-half, half], least: half / 1024 };
}

/** @returns {Axis} */
export function subcarrierAxis() {
  /** @type {Span} */
  const range = [0, grid()?.subcarriers ?? 1];
  return { label: "Subcarrier", unit: "", key: "subcarrier", range, least: 4, grain: 1, counts: true };
}

function scope() {
  const { carrier, port, anchor, choice } = store;
  return { carrier, port, time_s: visible(timeAxis()), anchor_s: anchor, block: choice.block, channel: choice.channel };
}

/** Packets read otherwise once their signal is chosen. */
function samplesVersion() {
  return [state().run, state().has_packets && !state().carriers];
}

function slotsVersion() {
  return [state().run, state().revision, Math.floor(PROGRESS_STEPS * state().progress)];
}

export function result() {
  const { run, revision, stream } = state();
  const latest = results.get({ carrier: store.carrier, port: store.port, run }, revision);
  // A file's old result says nothing about other options.
  return (stream || latest?.query.run === run ? latest?.answer : undefined) ?? undefined;
}

/** Those of the chosen carrier and port, over the whole capture. */
export function figures() {
  return result()?.analysis.carriers[store.carrier]?.ports.find((own) => own.port === store.port);
}

export function composite() {
  return result()?.analysis.composite.ports[store.port];
}

/** The unit of levels, and what it has more than dBFS. */
export function level() {
  const dbm = result()?.analysis.full_scale_dbm;
  return { unit: dbm == null ? "dBFS" : "dBm", offset: dbm ?? 0 };
}

export function trend() {
  const { stream, run } = state();
  if (!stream) return undefined;
  return trends.get({ carrier: store.carrier, port: store.port }, [run, stream.is_holding])?.answer;
}

/** @param {Size} size */
function survey(size) {
  return { port: store.port, time_s: visible(timeAxis()), band_hz: visible(frequencyAxis()), size };
}

/** Of the chosen slot, or else of the visible time. */
export function spectrum() {
  const query = survey({ columns: 1, rows: 1 });
  return spectra.get({ ...query, time_s: slotSpan() ?? query.time_s }, samplesVersion())?.answer;
}

/** @param {Size} size */
export function spectrogram(size) {
  return spectrograms.get(survey(size), samplesVersion());
}

/** @param {Size} size */
export function envelope(size) {
  return envelopes.get({ ...survey({ ...size, rows: 1 }), band_hz: frequencyAxis().range }, samplesVersion())?.answer;
}

/**
 * @param {Size} size
 * @param {string} layer
 */
export function map(size, layer) {
  const query = { scope: { ...scope(), block: undefined }, subcarriers: visible(subcarrierAxis()), size, layer };
  return grid() && maps.get(query, slotsVersion());
}

export function timeline() {
  return grid() && timelines.get(scope(), slotsVersion())?.answer;
}

/** A chosen slot stays so wherever the user looks. */
export function detail() {
  const slot_s = store.choice.slot;
  const query = { scope: scope(), slot_s };
  if (slot_s !== undefined) query.scope.time_s = [slot_s, slot_s + (grid()?.slot_s ?? 1) / 100];
  return grid() && details.get(query, slotsVersion())?.answer;
}

/** @returns {Span | undefined} The time of the chosen slot. */
export function slotSpan() {
  const edges = store.choice.slot === undefined ? undefined : detail()?.slot?.edges_s;
  return edges && [edges[0], edges[edges.length - 1]];
}

/** @returns {Span | undefined} The subcarriers of the chosen block. */
export function blockSpan() {
  const { block } = store.choice;
  return block === undefined ? undefined : [block * SUBCARRIERS_PER_BLOCK, (block + 1) * SUBCARRIERS_PER_BLOCK];
}

/** @param {number} subcarrier */
export function blockOf(subcarrier) {
  return Math.floor(subcarrier / SUBCARRIERS_PER_BLOCK);
}
