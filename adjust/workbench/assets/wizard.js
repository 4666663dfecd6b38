// The wizard from whose answers the server writes a new project.
import {
  attachDatalist,
  createCheckbox,
  createDatalist,
  createDiv,
  createField,
  createInput,
  createLanguageSelect,
  createSelect,
} from "./controls.js";
import { createButton, createElement, formatTemplate, setLabel } from "./dom.js";
import { describeError, messages, pageOptions, sendRequest } from "./client.js";

const SEARCH_DELAY_MS = 150;
const ANGLES = { gon: "gon", dms: "° ' \"", deg: "°", dmmss: "d.mmss", rad: "rad" };
const LENGTHS = { m: "m", "ft-us": "ft (US)", "ft-intl": "ft" };

export function showWizard(choices) {
  const message = createElement("p", { className: "effect bad", role: "alert" });
  const runTask = (task) => {
    message.textContent = "";
    return task().catch((error) => (message.textContent = describeError(error)));
  };
  const openProject = (data) => sendRequest("open_project", data).then(() => location.reload());
  const crsStep = new CrsStep();
  const control = new ControlStep();
  const sigmas = new SigmaStep();
  const files = new FileStep(choices.files, () => runTask(inspectFiles));
  const title = createInput("title");
  const name = createInput("name", choices.name, { required: true });
  const create = createElement("button", { className: "primary", disabled: true }, messages.create);
  let latestRequestId = 0;

  async function inspectFiles() {
    const requestId = ++latestRequestId;
    create.disabled = true;
    const defaults = await sendRequest("inspect_files", { files: files.selected });
    if (requestId !== latestRequestId) return;
    [files, crsStep, control, sigmas].forEach((step) => step.show(defaults));
    create.disabled = false;
  }

  const nameStep = createStep(
    messages.nameStep,
    createField(messages.title, title),
    createField(messages.fileName, name),
  );
  const form = createElement(
    "form",
    {},
    createElement("h2", {}, messages.newProject),
    files.root,
    crsStep.root,
    control.root,
    sigmas.root,
    nameStep,
    message,
    create,
  );
  form.hidden = !choices.files.length;
  form.onsubmit = (event) => {
    event.preventDefault();
    const parts = { ...crsStep.answers, ...control.answers, files: files.answers, sigmas: sigmas.answers };
    runTask(() =>
      openProject({ answers: { ...parts, title: title.value, name: name.value, language: pageOptions.language } }),
    );
  };
  const projects = choices.projects.map((project) =>
    createButton(project, () => runTask(() => openProject({ project }))),
  );
  document.body.replaceChildren(
    createDiv(
      "wizard",
      createDiv("top", createElement("h1", {}, choices.directory), createLanguageSelect()),
      ...(projects.length ? [createElement("h2", {}, messages.openProject), createDiv("group", ...projects)] : []),
      form,
    ),
  );
  if (choices.files.length) runTask(inspectFiles);
}

function createStep(title, ...content) {
  return createElement("fieldset", {}, createElement("legend", {}, title), ...content);
}

function createRadio(name, value, ...label) {
  return createCheckbox(name, createDiv("", ...label), { type: "radio", value });
}

class FileStep {
  constructor(files, onchange) {
    this.rows = files.map(({ name, format, selected }) => {
      const summaryElement = createElement("small", {}, format);
      const label = createCheckbox("", createDiv("", name, summaryElement), { checked: selected, onchange });
      const station = createInput("station");
      const stationField = Object.assign(createField(messages.firstStation, station), { hidden: true });
      const fixCheckbox = Object.assign(createCheckbox("hold", messages.holdList), { hidden: true });
      return {
        name,
        format,
        checkbox: label.control,
        summaryElement,
        station,
        stationField,
        fixCheckbox,
        parts: [label, createDiv("indented", stationField, fixCheckbox)],
      };
    });
    this.root = createStep(messages.filesStep, ...this.rows.flatMap((row) => row.parts));
  }

  get selected() {
    return this.rows.filter(({ checkbox }) => checkbox.checked).map(({ name }) => name);
  }

  get answers() {
    const getOptions = ({ station, fixCheckbox }) => ({
      station: station.required ? station.value : "",
      hold: !fixCheckbox.hidden && fixCheckbox.control.checked,
    });
    return Object.fromEntries(
      this.rows.filter(({ checkbox }) => checkbox.checked).map((row) => [row.name, getOptions(row)]),
    );
  }

  show({ files }) {
    for (const { name, format, summaryElement, station, stationField, fixCheckbox } of this.rows) {
      const summary = files[name];
      const counts =
        summary && formatTemplate(messages.fileSummary, { stations: summary.stations, count: summary.observations });
      summaryElement.textContent = [format, summary?.problem || counts].filter(Boolean).join(" · ");
      station.required = Boolean(summary?.needsStationName);
      stationField.hidden = !station.required;
      fixCheckbox.hidden = !summary?.isList;
    }
  }
}

class CrsStep {
  #isModified = false;

  constructor() {
    this.selectedList = createDiv("", createRadio("crs", "local", messages.local));
    this.matchList = createDiv("systems");
    this.search = setLabel(
      createInput("", "", { type: "search", placeholder: messages.searchSystems }),
      messages.searchSystems,
    );
    this.angle = createSelect("angle", ANGLES);
    this.length = createSelect("length", LENGTHS);
    const units = createDiv(
      "group",
      createField(messages.angleUnit, this.angle),
      createField(messages.lengthUnit, this.length),
    );
    this.root = createStep(messages.systemStep, this.selectedList, this.search, this.matchList, units);
    this.root.onchange = () => (this.#isModified = true);
    this.search.onkeydown = (event) => event.key !== "Enter";
    this.search.oninput = () => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.#searchCrs(this.search.value), SEARCH_DELAY_MS);
    };
  }

  get answers() {
    return {
      crs: this.root.querySelector("[name=crs]:checked")?.value,
      angle: this.angle.value,
      length: this.length.value,
    };
  }

  show({ crs, angle, length }) {
    if (this.#isModified) return;
    if (crs !== "local") this.#pinOption(createRadio("crs", crs, crs));
    else this.selectedList.firstChild.control.checked = true;
    this.angle.value = angle;
    this.length.value = length;
  }

  // Move the selected option out of the match list, which the next search replaces.
  #pinOption(label) {
    this.selectedList.replaceChildren(this.selectedList.firstChild, label);
    this.matchList.replaceChildren();
    label.control.checked = true;
    label.control.focus({ preventScroll: true });
  }

  async #searchCrs(text) {
    const { systems } = await sendRequest("search_crs", { text });
    if (text !== this.search.value) return;
    const options = systems.map(({ code, name, area }) =>
      createRadio("crs", code, `${name} (${code})`, createElement("small", {}, area)),
    );
    this.matchList.onchange = ({ target }) => {
      // Otherwise control that is typed in the grid's feet would be read as metres.
      this.length.value = systems.find(({ code }) => code === target.value).unit || this.length.value;
      this.#pinOption(target.closest("label"));
    };
    this.matchList.replaceChildren(...(options.length || !text.trim() ? options : [messages.noSystem]));
  }
}

class ControlStep {
  #columns = ["name", "e", "n", "h"];
  #rows = [];
  #isModified = false;

  constructor() {
    this.options = {
      own: createRadio("datum", "own", messages.datumOwn),
      free: createRadio("datum", "free", messages.datumFree),
      fixed: createRadio("datum", "fixed", messages.datumFixed),
    };
    const headings = [messages.at, messages.e, messages.n, messages.h].map((text) => createElement("small", {}, text));
    this.grid = createDiv("known-points", ...headings);
    this.names = createDiv("");
    this.note = createElement("p", { className: "note" }, messages.controlNote);
    this.root = createStep(
      messages.controlStep,
      ...Object.values(this.options),
      createDiv("indented", this.grid, this.note),
      this.names,
    );
    this.root.onchange = () => (this.#isModified = true);
    this.grid.oninput = () => this.#onInput();
    this.#addRow();
    this.#addRow();
  }

  get answers() {
    const datum = this.root.querySelector("[name=datum]:checked").value;
    const readRow = (row) => Object.fromEntries(row.map((cell, column) => [this.#columns[column], cell.value]));
    return { datum, control: datum === "fixed" ? this.#rows.map(readRow) : [] };
  }

  show({ stations, hasControl, isLevelling }) {
    this.names.replaceChildren(createDatalist("known-names", stations));
    this.options.own.hidden = !hasControl;
    this.note.hidden = isLevelling;
    if (!this.#isModified) this.options[hasControl ? "own" : "free"].control.checked = true;
  }

  #onInput() {
    this.#isModified = true;
    this.options.fixed.control.checked = true;
    if (this.#rows.at(-1).some((cell) => cell.value)) this.#addRow();
  }

  #addRow() {
    const index = this.#rows.length;
    const row = this.#columns.map((name) => setLabel(createInput(name), messages[name] ?? messages.at));
    attachDatalist(row[0], "known-names").onpaste = (event) => this.#paste(event, index);
    this.#rows.push(row);
    this.grid.append(...row);
  }

  // Accept rows from a spreadsheet or a point list. A name with one number is a benchmark.
  #paste(event, first) {
    const text = event.clipboardData.getData("text").trim();
    const separator = [/\t/, /;/, /,\s+/].find((pattern) => pattern.test(text)) ?? (/\S +\S/.test(text) ? / +/ : /,/);
    const lines = text.split(/\s*[\r\n]+/).map((line) => line.split(separator));
    if (!lines.every((cells) => /\d/.test(cells.slice(1).join("")))) return;
    event.preventDefault();
    for (const [offset, cells] of lines.entries()) {
      const values = cells.length === 2 ? [cells[0], "", "", cells[1]] : cells;
      this.#rows[first + offset].forEach((cell, column) => (cell.value = values[column]?.trim() ?? ""));
      this.#onInput();
    }
  }
}

class SigmaStep {
  constructor() {
    this.fields = createDiv("");
    this.root = createStep(
      messages.sigmaStep,
      this.fields,
      createElement("p", { className: "note" }, messages.sigmaNote),
    );
  }

  get answers() {
    return Object.fromEntries([...this.fields.querySelectorAll("input")].map(({ name, value }) => [name, value]));
  }

  show({ sigmas }) {
    const current = this.answers;
    const fields = Object.entries(sigmas).map(([key, defaultValue]) =>
      createField(messages[key], createInput(key, current[key] ?? defaultValue)),
    );
    this.fields.replaceChildren(...fields);
    this.root.hidden = !fields.length;
  }
}
