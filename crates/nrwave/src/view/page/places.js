// The way from a finding or a limit to where it shows.

import { blockOf, figures, grid, result, state, timeAxis } from "./data.js";
import { showOptions } from "./options.js";
import { panels } from "./screen.js";
import { changed, choose, clearChoice, select, store, within } from "./store.js";

/** An instant is shown with so many slots on each side, or without a signal so many seconds. */
const REACH_SLOTS = 2;
const REACH_S = 1e-3;
/** The capture's centre is shown with this share of the sample rate on each side. */
const CENTER_SHARE = 0.01;

/** @param {number} seconds */
function showTime(seconds) {
  const reach = REACH_SLOTS * (grid()?.slot_s ?? REACH_S / REACH_SLOTS);
  store.zooms.set("time", within(timeAxis().range, [seconds - reach, seconds + reach]));
  store.anchor = seconds;
}

/** The element with the largest error. */
export function showWorstElement() {
  const peak = figures()?.evm_peak;
  if (peak) {
    // Within its symbol, which starts at that sample.
    const seconds = peak.sample / state().sample_rate_hz + (grid()?.slot_s ?? 0) / 30;
    showTime(seconds);
    choose({ slot: seconds });
  }
  panels.map.visit("Peak", true);
}

function showSpur() {
  const evm = figures()?.traces?.evm_by_subcarrier_percent.map((own) => own ?? 0) ?? [];
  if (evm.length) choose({ block: blockOf(evm.indexOf(Math.max(...evm))) });
  panels.subcarriers.visit("", true);
}

function showBadBlock() {
  const seconds = result()?.first_bad_s;
  if (seconds != null) {
    showTime(seconds);
    choose({ slot: seconds });
  }
  panels.allocations.section.querySelector("div")?.focus({ focusVisible: true });
}

function showCenter() {
  const reach = CENTER_SHARE * state().sample_rate_hz;
  store.zooms.set("frequency", [-reach, reach]);
  panels.spectrum.visit("Density", true);
}

/** @type {[RegExp, () => void][]} For the start of a finding's kind, or a part of a limit's name. The first that fits counts. */
const WAYS = [
  [/^(spur|off_center_leakage)/, showSpur],
  [/^dc_offset|leakage|I\/Q offset/i, showCenter],
  [/^undecoded|CRC/, showBadBlock],
  [/^(clipping|compression)/, () => panels.spectrum.visit("CCDF")],
  [/^(changing_channel|unsteady|no_ptrs|phase_term)/, () => panels.response.visit("Phase")],
  [/^undeclared/, () => panels.map.visit("Allocation")],
  [/^level/, () => panels.map.visit("Power")],
  [/^(bad_remainder|decisions|other_modulation|channel_evm)|EVM/, showWorstElement],
  [/In-band/i, () => panels.response.visit("In-band")],
  [/flatness|ripple/i, () => panels.response.visit("Gain")],
  [/mask|unwanted/i, () => panels.spectrum.visit("Mask", true)],
  [/OFF|off-power/, () => panels.power.visit("OFF period", true)],
  [/^(swapped_iq|one_direction)|ACLR|aclr|obw|bandwidth/, () => panels.spectrum.visit("Density")],
  [/Frequency/, () => panels.timeline.visit("Frequency")],
  [/alignment/, () => panels.response.visit("Group delay")],
  [/^(short_capture|lost_packets|packet_order)|power/i, () => panels.power.visit("Against time")],
];

/** @type {(() => void) | undefined} */
let pending;

/**
 * Whatever has no place in the capture leads to the options.
 * @param {Place & { time_s?: number | null }} place
 * @param {string} name A finding's kind, or words that name a measurement.
 */
export function go({ carrier, port, time_s }, name) {
  select(carrier ?? store.carrier, port ?? store.port);
  clearChoice();
  store.zooms.clear();
  panels.power.plot.markers = [];
  pending = () => {
    if (time_s == null) return (WAYS.find(([pattern]) => pattern.test(name))?.[1] ?? showOptions)();
    showTime(time_s);
    panels.power.visit("Against time");
    panels.power.plot.markers = [{ x: time_s, y: 0, series: { name: "Mean", color: "", x: [], y: [] } }];
  };
}

/** Goes on once the result of the other carrier or port has come. */
export function arrive() {
  const way = pending;
  pending = undefined;
  if (!way) return;
  way();
  changed();
}
