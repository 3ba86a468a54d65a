// The form with which the capture is measured again. Its fields are the command's options.

import { ask, messageOf } from "./api.js";
import { poll } from "./connection.js";
import { state } from "./data.js";
import { button, byId, element } from "./dom.js";
import { clearChoice } from "./store.js";

/** The one option that has several values, each on a line. */
const REPEATED = "set";
const UNITS = ["Hz", "kHz", "MHz", "dB", "dBm"];

const dialog = /** @type {HTMLDialogElement} */ (byId("options"));
const alert = element("p", { role: "alert", id: "refusal" });
/** The help of the option that has the focus. */
const advice = element("p", { className: "advice" });
const fields = element("div", { className: "fields" });
/** @type {Map<string, HTMLInputElement | HTMLTextAreaElement>} */
const inputs = new Map();
/** @type {string | null} The server's error that was last shown. */
let shown = null;

/**
 * @param {Field} field
 * @param {string[]} values
 */
function line({ name, help, hint, suggestions }, values) {
  const list = element("datalist", { id: `${name}-values` });
  const words = hint?.includes("|") ? hint.split("|").filter((own) => own !== "HZ") : suggestions;
  list.append(...words.map((own) => new Option(own)));
  const input =
    name === REPEATED
      ? element("textarea", { value: values.join("\n"), rows: 2 })
      : element(
          "input",
          hint === null ? { type: "checkbox", checked: values.length > 0 } : { value: values.join(",") },
        );
  Object.assign(input, {
    name,
    placeholder: UNITS.find((unit) => unit.toUpperCase() === hint) ?? "",
    spellcheck: false,
    autocomplete: "off",
  });
  input.setAttribute("list", list.id);
  input.onfocus = () => advice.replaceChildren(help);
  inputs.set(name, input);
  return element("div", {}, element("label", { title: help }, `--${name}`, input), list);
}

/** @param {string | null} message Goes under the first option that it names, or else on top. */
function showError(message) {
  const names = [...(message ?? "").matchAll(/--([a-z-]+)/g)].map((match) => match[1]);
  const culprit = inputs.get(names.find((name) => inputs.has(name)) ?? "");
  for (const input of inputs.values()) input.ariaInvalid = String(input === culprit);
  alert.textContent = message ?? "";
  if (!message) return alert.remove();
  if (culprit) culprit.parentElement?.after(alert);
  else fields.prepend(alert);
  alert.scrollIntoView({ block: "nearest" });
}

/** @param {SubmitEvent} event */
async function submit(event) {
  event.preventDefault();
  const entries = [...inputs].map(([name, input]) => {
    if (input instanceof HTMLInputElement && input.type === "checkbox") return [name, input.checked ? [""] : []];
    return [
      name,
      input.value
        .split("\n")
        .map((own) => own.trim())
        .filter(Boolean),
    ];
  });
  try {
    await ask("measure", Object.fromEntries(entries));
    shown = null;
    showError(null);
    clearChoice();
    await poll();
  } catch (error) {
    showError(messageOf(error));
  }
}

async function build() {
  const form = /** @type {{ fields: Field[], values: Record<string, string[]> }} */ (await ask("form"));
  const wanted = form.fields.filter((own) => own.group !== "Fronthaul" || state().has_packets);
  const groups = [...new Set(wanted.map((own) => own.group))].map((group) => {
    const lines = wanted.filter((own) => own.group === group).map((own) => line(own, form.values[own.name] ?? []));
    return element("fieldset", {}, element("legend", {}, group), ...lines);
  });
  fields.replaceChildren(...groups);
  const buttons = [button("Close", () => dialog.close()), element("button", { type: "submit" }, "Measure again")];
  dialog.replaceChildren(element("form", { onsubmit: submit }, fields, advice, element("footer", {}, ...buttons)));
}

/** It leaves the plots in reach, so that a change can be watched. */
export async function showOptions() {
  if (!inputs.size) await build();
  dialog.show();
}

dialog.onkeydown = (event) => {
  if (event.key === "Escape") dialog.close();
};

/** Some options prove wrong only once the capture is read. */
export async function paintOptions() {
  const { error } = state();
  if (error === shown) return;
  shown = error;
  if (error) await showOptions();
  showError(error);
}
