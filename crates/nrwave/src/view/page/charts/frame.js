// The frame as a map, and its EVM against time.

import { channelColor, ERROR_RAMP, FIXED_CHANNELS, ink } from "../colors.js";
import {
  blockOf,
  blockSpan,
  figures,
  grid,
  map,
  slotSpan,
  state,
  subcarrierAxis,
  timeAxis,
  timeline,
} from "../data.js";
import { quantile } from "../plot/raster.js";
import { roundStep } from "../plot/scale.js";
import { choose, visible } from "../store.js";
import { levelRamp } from "./samples.js";
import { chooseSlot, evmAxis, focusBands, heightOf, LOADING, lack, nameBlock, nameSlot, slotBands } from "./shared.js";

const MOST_DB = 60;
const LONGEST_INTERVAL_S = 0.01;
/** In a view of fewer slots than this, the axis counts symbols. */
const SYMBOL_VIEW_SLOTS = 1.6;

/** @returns {Axis} Time, with the numbers of the slots or the symbols if they are all known. */
function frameAxis() {
  const { slots = [] } = timeline() ?? {};
  const [slot_s, [start, end]] = [grid()?.slot_s ?? 1, visible(timeAxis())];
  const axis = { ...timeAxis(), grain: slot_s / ((slots[0]?.edges_s.length ?? 15) - 1) };
  if (!slots.length || focusBands().length) return axis;
  if (end - start > SYMBOL_VIEW_SLOTS * slot_s) {
    const ticks = slots.map((own) => ({ at: own.edges_s[0] + slot_s / 2, text: String(own.number) }));
    return { ...axis, marks: { label: "Slot", ticks } };
  }
  const ticks = slots.flatMap(({ edges_s }) =>
    edges_s.slice(1).map((edge, index) => ({ at: (edge + edges_s[index]) / 2, text: String(index) })),
  );
  return { ...axis, marks: { label: "Symbol", ticks } };
}

/**
 * @param {string} layer
 * @param {Float32Array} values
 * @returns {Pick<Raster, "name" | "unit" | "ramp" | "classes">}
 */
function colouring(layer, values) {
  if (layer === "power") return { name: "Power of an element", unit: "dBFS", ramp: levelRamp(values, MOST_DB) };
  if (layer === "allocation") {
    return {
      name: "Channel",
      unit: "",
      classes: state().channels.map((name, index) => ({ name, color: channelColor(index) })),
    };
  }
  // The usual error stays dark, so that what is worse stands out.
  const top = Math.max(3 * quantile(values, 0.5), quantile(values, 0.999), 0.01);
  const step = roundStep(top / 10);
  return {
    name: layer === "evm" ? "EVM" : "Peak EVM",
    unit: "%",
    ramp: { stops: ERROR_RAMP, range: [0, step * Math.ceil(top / step)] },
  };
}

/**
 * @param {string} name
 * @returns {View}
 */
function mapView(name) {
  const chart = (/** @type {Size} */ size) => {
    const latest = map(size, name.toLowerCase());
    if (!latest) return grid() ? LOADING : lack();
    const { answer: values, query } = latest;
    const [x, y] = [slotSpan(), blockSpan()];
    /** @type {Chart} */
    const own = {
      x: frameAxis(),
      y: subcarrierAxis(),
      series: [],
      raster: {
        ...colouring(query.layer, values),
        values,
        rows: query.size.rows,
        x: query.scope.time_s,
        y: query.subcarriers,
      },
      bands: [...focusBands(), ...(x || y ? [/** @type {Band} */ ({ x, y, kind: "choice" })] : [])],
      where: (seconds, subcarrier) => [nameSlot(seconds), nameBlock(subcarrier)].filter(Boolean).join(", "),
      choose({ x: slot, y: subcarrier, value = 0 }) {
        const isChannel = query.layer === "allocation" && value >= FIXED_CHANNELS;
        choose(
          isChannel ? { slot, block: undefined, channel: Math.floor(value) } : { slot, block: blockOf(subcarrier) },
        );
      },
    };
    return own;
  };
  return { name, chart };
}

export const MAP = ["EVM", "Peak", "Power", "Allocation"].map(mapView);

/**
 * @param {Curve} curve
 * @returns {Series[]}
 */
export function evmSeries({ from, to, rms, peak }) {
  return [
    { name: "Peak", color: ink("faint"), x: from, to, y: peak },
    { name: "RMS", color: ink("trace"), x: from, to, y: rms },
  ];
}

/**
 * @param {"by_slot" | "by_symbol"} key
 * @returns {Chart | string}
 */
function evmChart(key) {
  const curve = timeline()?.[key];
  if (!curve) return grid() ? LOADING : lack();
  const series = evmSeries(curve);
  const where = (/** @type {number} */ seconds) => nameSlot(seconds, key === "by_symbol");
  const y = evmAxis(series);
  return {
    x: timeAxis(),
    y,
    note: y.home && "Peaks are off the scale",
    series,
    bands: [...focusBands(), ...slotBands()],
    where,
    choose: chooseSlot,
  };
}

/** @returns {Chart | string} */
function frequencyChart() {
  const intervals = figures()?.traces?.intervals ?? [];
  if (state().has_packets) return "Packets show no frequency error";
  if (!intervals.length) return state().is_complete ? lack() : LOADING;
  const x = intervals.map((own) => own.start_sample / state().sample_rate_hz);
  const to = x.map((start, index) => Math.min(x[index + 1] ?? Infinity, start + LONGEST_INTERVAL_S));
  const series = [{ name: "Error", color: ink("trace"), x, to, y: intervals.map((own) => own.frequency_error_hz) }];
  return {
    x: timeAxis(),
    y: heightOf("Frequency error", "Hz", series, 1),
    series,
    bands: slotBands(),
    choose: chooseSlot,
  };
}

/** @type {View[]} */
export const TIMELINE = [
  { name: "EVM by slot", chart: () => evmChart("by_slot") },
  { name: "EVM by symbol", chart: () => evmChart("by_symbol") },
  { name: "Frequency", chart: frequencyChart },
];
