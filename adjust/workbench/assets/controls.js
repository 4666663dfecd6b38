// The form controls that the page's dialogs and bars are built from.
import { createElement, setLabel } from "./dom.js";
import { messages, pageOptions } from "./client.js";

export function createDiv(className, ...children) {
  return createElement("div", { className }, ...children);
}

export function createInput(name, value = "", properties = {}) {
  return createElement("input", { name, value, autocomplete: "off", spellcheck: false, ...properties });
}

export function createField(label, control, note = "") {
  return createElement(
    "label",
    { className: "field" },
    createElement("span", {}, label),
    control,
    createElement("small", {}, note),
  );
}

export function createCheckbox(name, label, properties = {}) {
  const checkbox = createElement("input", { type: "checkbox", name, ...properties });
  return createElement("label", { className: "option" }, checkbox, createElement("span", {}, label));
}

// `options` maps each value to its label.
export function createSelect(name, options, value) {
  const optionElements = Object.entries(options).map(([key, label]) => createElement("option", { value: key }, label));
  const select = createElement("select", { name }, ...optionElements);
  if (value in options) select.value = value;
  return select;
}

export function getLanguageNames() {
  const getNativeName = (code) => new Intl.DisplayNames([code], { type: "language" }).of(code);
  return Object.fromEntries(pageOptions.languages.map((code) => [code, getNativeName(code)]));
}

// The server holds all state, so changing the language reloads the page.
export function createLanguageSelect() {
  const select = setLabel(createSelect("language", getLanguageNames(), pageOptions.language), messages.language);
  select.onchange = () => {
    sessionStorage.language = select.value;
    location.reload();
  };
  return select;
}

// Return the suggestions for an input whose `list` attribute is `id`.
export function createDatalist(id, names) {
  return createElement("datalist", { id }, ...names.map((value) => createElement("option", { value })));
}

export function attachDatalist(control, id) {
  control.setAttribute("list", id);
  return control;
}
