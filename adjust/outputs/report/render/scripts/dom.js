// DOM helpers. Strings are inserted only as text nodes, so that a station name is never parsed as markup.

export function createElement(tag, properties = {}, ...children) {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

export function createButton(text, onclick, properties = {}) {
  return createElement("button", { type: "button", onclick, ...properties }, text);
}

// Set the accessible label and the tooltip of `control`, and return it.
export function setLabel(control, label) {
  control.title = label;
  control.setAttribute("aria-label", label);
  return control;
}

export function formatTemplate(template, fields) {
  return template.replace(/\{(\w+)\}/g, (_, name) => fields[name]);
}
