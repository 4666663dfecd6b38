// The forms for correcting rows, renaming, acknowledging, control, sigmas and outputs.
import {
  attachDatalist,
  createCheckbox,
  createDatalist,
  createDiv,
  createField,
  createInput,
  createSelect,
  getLanguageNames,
} from "./controls.js";
import { createPrefilledInput, Dialog, openChangeDialog } from "./dialog.js";
import { createButton, createElement, formatTemplate, setLabel } from "./dom.js";
import { baseUrl, describeError, messages, pageOptions } from "./client.js";

const AXES = ["e", "n", "h"];
const DEFAULT_CONTROL_SIGMA = "10 mm"; // the initial value for weighted control
const MAX_SUGGESTED_NAME_COUNT = 3000;

// Request the form's initial data, and pass it to `open`.
function loadForm(workbench, name, data, open) {
  workbench.sendRequest(name, data).then(open, (error) => workbench.topBar.showError(describeError(error)));
}

function createStationDatalist(workbench) {
  return createDatalist(
    "known-names",
    workbench.tableTabs.stations.rows.slice(0, MAX_SUGGESTED_NAME_COUNT).map((row) => row.stations[0]),
  );
}

function createNote(text) {
  return createElement("p", { className: "note" }, text);
}

export function openCorrectionForm(workbench, ids, title) {
  loadForm(workbench, "get_row_form", { ids }, (common) => {
    const createNameField = (key) =>
      createField(messages[key], attachDatalist(createPrefilledInput(key, common[key]), "known-names"));
    const createHeightField = (key) =>
      createField(messages[key], createPrefilledInput(key, common[key]), workbench.result.lengthUnit);
    const content = [
      createElement("h3", {}, messages.ofRows),
      createNameField("to"),
      common.from ? createNameField("from") : "",
      createHeightField("ht"),
      common.to ? "" : createField(messages.suffix, createPrefilledInput("suffix", "")),
      createElement("h3", {}, messages.ofSetup),
      createNameField("at"),
      createHeightField("hi"),
      createCheckbox("starts", messages.starts),
      createStationDatalist(workbench),
    ];
    // A new set-up always takes the instrument height shown in the form, even if it was not modified.
    const getValues = ({ changedValues, values }) =>
      changedValues.starts ? { ...changedValues, hi: values.hi } : changedValues;
    openChangeDialog(workbench, `${messages.correct}: ${title}`, content, (dialog) => ({
      do: "correct",
      ids,
      values: getValues(dialog),
    }));
  });
}

export function openRenameForm(workbench, station) {
  const name = attachDatalist(createInput("name", station), "known-names");
  const content = [
    createField(messages.newName, name),
    createNote(messages.renameNote),
    createStationDatalist(workbench),
  ];
  openChangeDialog(workbench, `${messages.rename}: ${station}`, content, ({ values }) => ({
    do: "rename",
    station,
    values,
  }));
  name.select();
}

export function openAcknowledgementForm(workbench, { index, coveredTexts, code, countOfCode }) {
  const content = [
    ...coveredTexts.map((text) => createElement("p", {}, `${text} [${code}]`)),
    countOfCode > coveredTexts.length
      ? createCheckbox("all", formatTemplate(messages.acknowledgeAll, { count: countOfCode }))
      : "",
    createNote(messages.acknowledgeNote),
  ];
  const createAction = ({ values }) => ({ do: "acknowledge", index, all_of_code: Boolean(values.all) });
  openChangeDialog(workbench, messages.acknowledge, content, createAction, { hasPreview: false }).reason.focus();
}

export function openControlForm(workbench, station) {
  loadForm(workbench, "get_control_form", { station }, ({ values, adjusted, heightLabel }) => {
    const labels = { e: messages.e, n: messages.n, h: heightLabel };
    const rows = AXES.map((axis) => createControlRow(axis, labels[axis], values, workbench.result.lengthUnit));
    const createConstraintHandler = (constraint) => () => rows.forEach((row) => row.setConstraint(constraint));
    const copyAdjusted = () => rows.forEach(({ value }, axis) => (value.value = adjusted[AXES[axis]] || value.value));
    const shortcuts = createDiv(
      "group",
      createButton(messages.fixAll, createConstraintHandler("fixed")),
      createButton(messages.weightAll, createConstraintHandler("weighted")),
      createButton(messages.release, createConstraintHandler("free")),
      AXES.some((axis) => adjusted[axis]) ? createButton(messages.takeAdjusted, copyAdjusted) : "",
    );
    const datum = workbench.result.datum === "fixed" ? "" : createCheckbox("use_control", messages.useControl);
    const content = [createDiv("control-grid", ...rows.flatMap((row) => row.cells)), shortcuts, datum];
    openChangeDialog(workbench, `${messages.control}: ${station}`, content, (dialog) => ({
      do: "control",
      station,
      values: dialog.values,
    }));
  });
}

function createControlRow(axis, label, values, unit) {
  const value = setLabel(createInput(axis, values[axis]), label);
  const options = { free: messages.free, fixed: messages.fixed, weighted: messages.weighted };
  const constraintSelect = setLabel(
    createSelect(`hold_${axis}`, options, values[`hold_${axis}`]),
    `${messages.control}: ${label}`,
  );
  const sigma = setLabel(createInput(`sigma_${axis}`, values[`sigma_${axis}`]), `σ ${label}`);
  const updateSigmaInput = () => {
    sigma.disabled = constraintSelect.value !== "weighted";
    if (!sigma.disabled) sigma.value ||= DEFAULT_CONTROL_SIGMA;
  };
  const setConstraint = (constraint) => {
    constraintSelect.value = value.value.trim() || values[`known_${axis}`] ? constraint : "free";
    updateSigmaInput();
  };
  constraintSelect.onchange = updateSigmaInput;
  updateSigmaInput();
  return {
    value,
    setConstraint,
    cells: [createElement("span", {}, `${label} [${unit}]`), value, constraintSelect, sigma],
  };
}

export function openSigmaForm(workbench) {
  loadForm(workbench, "get_sigma_form", {}, ({ fields }) => {
    const rows = fields.map(({ name, label, count, value, note }) =>
      createField(count ? `${label} (${count})` : label, createPrefilledInput(name, value), note),
    );
    const estimate = async () => {
      const { values } = await workbench.sendRequest("estimate_sigmas");
      const estimates = Object.entries(values).filter(([name]) => dialog.form.elements[name]);
      for (const [name, value] of estimates)
        Object.assign(dialog.form.elements[name], { value, className: "proposed" });
      if (estimates.length) dialog.reason.value ||= messages.estimated;
      dialog.showMessage(estimates.length ? messages.estimateNote : messages.noEstimate);
    };
    const estimateButton = createButton(messages.estimate, () => dialog.runTask(estimate, messages.adjusting), {
      id: "estimate",
    });
    const content = [...rows, createDiv("group", estimateButton)];
    const dialog = openChangeDialog(workbench, messages.sigmas, content, ({ changedValues }) => ({
      do: "sigmas",
      values: changedValues,
    }));
  });
}

export function openOutputForm(workbench) {
  const checkboxes = Object.entries(pageOptions.exports).map(([name, file]) =>
    createCheckbox(name, file, { checked: name === "pdf" }),
  );
  const outputLinks = createDiv("written");
  const language = createField(messages.language, createSelect("in", getLanguageNames(), pageOptions.language));
  const content = [
    createNote(messages.writeNote),
    createDiv("exports", ...checkboxes),
    createCheckbox("archive", messages.archive),
    language,
    outputLinks,
  ];
  const dialog = new Dialog(messages.write, content, messages.write, async () => {
    const { values } = dialog;
    const exports = Object.keys(pageOptions.exports).filter((name) => values[name]);
    outputLinks.replaceChildren();
    dialog.showMessage(messages.writing);
    const { directory, names, warnings } = await workbench.sendRequest("write_outputs", {
      exports,
      archive: Boolean(values.archive),
      in: values.in,
    });
    const createLink = (name) =>
      createElement("a", { href: new URL(`outputs/${encodeURIComponent(name)}`, baseUrl), target: "_blank" }, name);
    outputLinks.replaceChildren(createDiv("exports", ...names.map(createLink)), ...warnings.map(createNote));
    dialog.showMessage(formatTemplate(messages.writtenTo, { directory }), "good");
    dialog.cancel.textContent = messages.close;
  });
}
