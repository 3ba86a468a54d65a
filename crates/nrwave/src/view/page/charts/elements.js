// The equalized elements of what is chosen: their constellation, and their EVM by subcarrier.

import { channelColor, ink } from "../colors.js";
import { blockOf, detail, grid, state, subcarrierAxis, trend } from "../data.js";
import { quantity } from "../format.js";
import { choose } from "../store.js";
import { evmSeries } from "./frame.js";
import { blockBands, chooseBlock, evenly, evmAxis, LOADING, lack, nameBlock, nameSlot } from "./shared.js";

/** The plot reaches just past the corners of 1024QAM, or as far as this share of the points. A zoom shows the rest. */
const LEAST_REACH = 1.3;
const SHOWN_SHARE = 0.999;
/** More ideal points than the first number would hide the dots, and more dots than the second show them anyway. */
const MOST_CROSSES = 64;
const MOST_CROSSED_DOTS = 1000;

/**
 * The points of a square constellation at unit mean power (TS 38.211 5.1).
 * @param {string | null} modulation
 * @returns {Series[]}
 */
function ideal(modulation) {
  const count = modulation === "QPSK" ? 4 : Number(/^(\d+)QAM$/.exec(modulation ?? "")?.[1]);
  if (!(count <= MOST_CROSSES)) return [];
  const side = Math.sqrt(count);
  const levels = evenly(1 - side, 2, side).map((own) => own / Math.sqrt((2 * (count - 1)) / 3));
  return [
    {
      color: ink("text"),
      style: "crosses",
      x: levels.flatMap(() => levels),
      y: levels.flatMap((own) => levels.map(() => own)),
    },
  ];
}

/**
 * @param {Cloud} cloud
 * @returns {Series}
 */
function dots({ channel, i, q, evm, time_s, subcarrier }) {
  return {
    name: state().channels[channel],
    color: channelColor(channel),
    style: "dots",
    x: i,
    y: q,
    rank: evm,
    columns: { "EVM (%)": evm, "Time (s)": time_s, Subcarrier: subcarrier },
    where: (index) =>
      [quantity(evm[index], 2, "%"), nameSlot(time_s[index]), `subcarrier ${subcarrier[index]}`]
        .filter(Boolean)
        .join(" · "),
    choose: (index) => choose({ slot: time_s[index], block: blockOf(subcarrier[index]) }),
  };
}

/** @returns {Chart | string} */
function constellationChart() {
  const own = detail();
  if (!own?.clouds.length) return grid() && !own ? LOADING : lack();
  const clouds = own.clouds.toSorted((a, b) => b.i.length - a.i.length);
  const parts = Float32Array.from(
    clouds.flatMap(({ i, q }) => [...i, ...q]),
    Math.abs,
  ).sort();
  /** @type {(share: number) => Span} */
  const around = (share) => {
    const reach = Math.max(Math.ceil(4.2 * parts[Math.ceil(share * (parts.length - 1))]) / 4, LEAST_REACH);
    return [-reach, reach];
  };
  /** @type {(label: string) => Axis} */
  const axis = (label) => ({ label, unit: "", range: around(1), home: around(SHOWN_SHARE) });
  const crosses = parts.length < 2 * MOST_CROSSED_DOTS ? ideal(clouds[0].modulation) : [];
  const series = [...crosses, ...clouds.map(dots)];
  return { x: axis("I"), y: axis("Q"), series, isSquare: true, note: `EVM ${quantity(own.evm_percent, 2, "%")}` };
}

/** @returns {Chart | string} */
function subcarrierChart() {
  const own = detail();
  if (!own?.by_subcarrier.from.length) return grid() && !own ? LOADING : lack();
  const held = trend()?.held_evm_percent ?? [];
  const [peak, rms] = evmSeries(own.by_subcarrier);
  const series = held.length
    ? [peak, { name: "Max hold", color: ink("second"), x: evenly(0.5, 1, held.length), y: held }, rms]
    : [peak, rms];
  return {
    x: subcarrierAxis(),
    y: evmAxis(series),
    series,
    bands: blockBands(),
    where: nameBlock,
    choose: chooseBlock,
  };
}

export const CONSTELLATION = [{ name: "Constellation", chart: constellationChart }];
export const SUBCARRIERS = [{ name: "EVM by subcarrier", chart: subcarrierChart }];
