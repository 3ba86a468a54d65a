// One tile of the screen, and the kind that holds a plot.

import { watching } from "./api.js";
import { state } from "./data.js";
import { button, element } from "./dom.js";
import { attachGestures } from "./plot/gestures.js";
import { peak } from "./plot/markers.js";
import { Plot } from "./plot/plot.js";
import { csv, rowsOf, save } from "./save.js";
import { changed, store } from "./store.js";

/** More views than this are in a menu. */
const MOST_TABS = 4;

export class Panel {
  tabs = element("div", { className: "tabs" });
  tools = element("div", { className: "tools" });
  message = element("p", { className: "message" });
  /** What it was last painted from. */
  #painted = { key: "", isOld: () => true };

  /**
   * @param {string} id
   * @param {string} title
   */
  constructor(id, title) {
    this.title = title;
    this.section = element("section", { id, ariaLabel: title }, this.tabs, this.tools, this.message);
    this.tabs.append(element("h2", {}, title));
    const toggle = () => {
      this.section.classList.toggle("full");
      changed();
    };
    this.tools.append(button("⤢", toggle, "Fill the screen"));
    this.section.onkeydown = (event) => {
      if (event.key === "f" && !event.ctrlKey && !event.metaKey && !(event.target instanceof HTMLSelectElement))
        toggle();
    };
  }

  /**
   * @param {string} ending
   * @param {() => Blob | Promise<Blob | null> | undefined} make
   */
  addSaver(ending, make) {
    const onclick = async () => {
      const blob = await make();
      if (blob) save(blob, `${state().title.replace(/\.[^.]*$/, "")}-${this.section.id}.${ending}`);
    };
    this.tools.prepend(button(ending.toUpperCase(), onclick, `Save as ${ending.toUpperCase()}`));
  }

  #key() {
    return `${store.version} ${this.section.clientWidth} ${this.section.clientHeight}`;
  }

  isDue() {
    return this.section.clientWidth > 0 && (this.#painted.key !== this.#key() || this.#painted.isOld());
  }

  /**
   * What `make` gives, unless that is a text or has failed, which is then shown.
   * @template {object} Content
   * @param {() => Content | string} make
   */
  content(make) {
    const { value, isBusy, error, isOld } = watching(() => (state().duration_s ? make() : "Waiting for samples"));
    this.#painted = { key: this.#key(), isOld };
    this.section.ariaBusy = String(isBusy);
    this.message.textContent = error ?? (typeof value === "string" ? value : "");
    return error || typeof value === "string" ? undefined : value;
  }
}

export class PlotPanel extends Panel {
  plot = new Plot();
  #wantsPeak = false;

  /**
   * @param {string} id
   * @param {string} title
   * @param {View[]} views
   */
  constructor(id, title, views) {
    super(id, title);
    this.views = views;
    this.view = views[0];
    const { plot } = this;
    this.section.prepend(plot.canvas, plot.readout);
    attachGestures(plot);
    if (views.length > MOST_TABS) {
      const menu = element("select", { ariaLabel: title }, ...views.map((own) => new Option(own.name)));
      menu.onchange = () => this.open(menu.value);
      this.tabs.append(menu);
    } else if (views.length > 1) {
      this.tabs.append(...views.map((own) => button(own.name, () => this.open(own.name))));
    }
    this.addSaver("csv", () => plot.frame && csv(rowsOf(plot.frame.chart)));
    this.addSaver("png", () => plot.frame && plot.png(this.#name()));
  }

  #name() {
    return this.views.length > 1 ? `${this.title}: ${this.view.name}` : this.title;
  }

  /** @param {string} name */
  open(name) {
    this.view = this.views.find((own) => own.name === name) ?? this.view;
    this.plot.markers = [];
    this.plot.hovered = undefined;
    changed();
  }

  /**
   * Leads the user here.
   * @param {string} name The view.
   * @param {boolean} marksPeak Once the data have come.
   */
  visit(name, marksPeak = false) {
    this.open(name);
    for (const other of document.querySelectorAll(".full")) other.classList.toggle("full", other === this.section);
    this.#wantsPeak = marksPeak;
    this.plot.canvas.focus({ focusVisible: true });
  }

  paint() {
    const { plot, tabs, tools, view } = this;
    for (const tab of tabs.querySelectorAll("button")) tab.ariaPressed = String(tab.textContent === view.name);
    for (const menu of tabs.querySelectorAll("select")) menu.value = view.name;
    const chart = this.content(() => view.chart(plot.size()));
    plot.canvas.ariaLabel = [this.#name(), chart?.note].filter(Boolean).join(", ");
    plot.legendRoom = [tabs.offsetLeft + tabs.offsetWidth, tools.offsetLeft - plot.em / 2];
    plot.show(chart, `${this.section.id} ${view.name}`);
    if (this.#wantsPeak && plot.frame && this.section.ariaBusy === "false") {
      this.#wantsPeak = false;
      plot.mark(peak(plot.frame), 0);
    }
  }
}
