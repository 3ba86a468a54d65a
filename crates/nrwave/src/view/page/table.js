// The table of allocations.

import { LOADING, lack } from "./charts/shared.js";
import { channelColor } from "./colors.js";
import { detail, grid, state } from "./data.js";
import { element, fill } from "./dom.js";
import { quantity } from "./format.js";
import { Panel } from "./panel.js";
import { csv } from "./save.js";
import { choose, clearChoice } from "./store.js";

/** A table with no more rows than this has room for all that they carry. */
const FEW_ROWS = 6;

/** @param {Row} row */
function crc(row) {
  return row.is_good === null ? "" : row.is_good ? "good" : "bad";
}

/** @param {Row} row The fields of its DCI, or else its bits, or its transport block. */
function content({ fields, bits, block_bits, rv }) {
  if (fields.length) return fields.map((own) => own.join(" ")).join(", ");
  return bits ?? (block_bits === null ? "" : `${block_bits} bits${rv === null ? "" : `, rv ${rv}`}`);
}

/** @type {Record<string, (row: Row) => import("./save.js").Cell>} */
const CSV_COLUMNS = {
  "Time (s)": (row) => row.time_s,
  Slot: (row) => row.slot,
  Channel: (row) => state().channels[row.channel],
  RNTI: (row) => row.rnti,
  Symbols: (row) => row.symbols,
  Blocks: (row) => row.blocks,
  Modulation: (row) => row.modulation,
  Layers: (row) => row.layers,
  "Power (dBFS)": (row) => row.power_dbfs,
  "EVM (%)": (row) => row.evm_percent,
  CRC: crc,
  Content: content,
  Bits: (row) => row.bits,
};

/**
 * @param {Row} row
 * @param {boolean} isInFull
 */
function lines(row, isInFull) {
  const cell = (/** @type {string} */ title, className = "") => element("td", { className, title }, title);
  const words = [content(row), row.rnti !== null && `RNTI ${row.rnti}`].filter(Boolean).join(" · ");
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = channelColor(row.channel);
  const own = element(
    "tr",
    { tabIndex: -1, onclick: () => choose({ slot: row.time_s, channel: row.channel }) },
    cell(String(row.slot), "number"),
    element("td", {}, swatch, state().channels[row.channel] ?? ""),
    cell(row.symbols),
    cell(row.blocks),
    cell(`${row.layers > 1 ? `${row.layers} × ` : ""}${row.modulation ?? "–"}`),
    cell(quantity(row.power_dbfs, 1, ""), "number"),
    cell(quantity(row.evm_percent, 2, ""), "number"),
    row.is_good === null
      ? cell("–", "soft")
      : cell(`${row.is_good ? "✓" : "✕"} ${crc(row)}`, row.is_good ? "pass" : "fail"),
    cell(words, "soft"),
  );
  if (!isInFull || row.bits === null) return [own];
  const more = element("td", { colSpan: 8 }, row.fields.length ? `${words} · ${row.bits}` : words);
  return [own, element("tr", { className: "more" }, element("td"), more)];
}

export class TablePanel extends Panel {
  #body = element("tbody");
  #count = element("span");
  #table = element("table");

  constructor() {
    super("allocations", "Allocations");
    const heads = ["Slot", "Channel", "Symbols", "Blocks", "Modulation", "dBFS", "EVM %", "CRC", "Content"].map(
      (name) => element("th", { className: ["Slot", "dBFS", "EVM %"].includes(name) ? "number" : "" }, name),
    );
    this.#table.append(element("thead", {}, element("tr", {}, ...heads)), this.#body);
    const scroller = element("div", { className: "rows", tabIndex: 0, role: "group", ariaLabel: "Rows" }, this.#table);
    scroller.onkeydown = (event) => this.#press(event, scroller);
    this.section.prepend(scroller);
    this.tabs.append(this.#count);
    this.addSaver("csv", () => {
      const rows = detail()?.rows.map((row) => Object.values(CSV_COLUMNS).map((cell) => cell(row)));
      return rows && csv([Object.keys(CSV_COLUMNS), ...rows]);
    });
  }

  /**
   * @param {KeyboardEvent} event
   * @param {HTMLElement} scroller
   */
  #press(event, scroller) {
    const rows = [...this.#body.rows].filter((own) => own.hasAttribute("tabindex"));
    const index = rows.indexOf(/** @type {HTMLTableRowElement} */ (document.activeElement));
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      rows[index + step]?.focus();
    } else if (event.key === "Enter" || event.key === "Escape") {
      // The rows are about to be replaced.
      scroller.focus();
      if (event.key === "Enter") rows[index]?.click();
      else clearChoice();
    }
  }

  paint() {
    const own = this.content(() => {
      const all = detail();
      return all?.rows.length ? all : grid() && !all ? LOADING : lack();
    });
    const rows = own?.rows ?? [];
    const bad = rows.filter((row) => row.is_good === false).length;
    const count =
      own && own.all_rows > rows.length ? `the first ${rows.length} of ${own.all_rows}` : String(rows.length || "");
    this.#count.textContent = bad ? `${count}, ${bad} with a bad CRC` : count;
    this.#table.hidden = !own;
    const from = [own, document.documentElement.dataset.theme, state().channels.length];
    fill(this.#body, from, () => rows.flatMap((row) => lines(row, rows.length <= FEW_ROWS)));
  }
}
