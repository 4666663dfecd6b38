// The source lines of the selection. The project file is shown with its unsaved changes.
import { createDiv } from "./controls.js";
import { createButton, createElement, setLabel } from "./dom.js";
import { describeError, messages } from "./client.js";

export class SourceView {
  #excerpt = null; // the lines as the server sent them
  #latestRequestId = 0;
  #isSelecting = false;

  constructor(root, workbench) {
    this.workbench = workbench;
    this.files = setLabel(
      createElement("select", { onchange: () => this.show({ file: this.files.value, line: 1 }) }),
      messages.source,
    );
    this.lines = Object.assign(createDiv("lines"), { tabIndex: 0 });
    root.append(createDiv("source-tools", createElement("b", {}, messages.source), this.files), this.lines);
    workbench.selection.addEventListener("change", () => this.#onSelectionChange());
  }

  update({ files, attention }) {
    this.files.replaceChildren(...files.map((name) => createElement("option", { value: name }, name)));
    const problem = attention.find(({ file, line }) => line && files.includes(file));
    if (problem) this.show({ file: problem.file, line: problem.line });
    else if (files.includes(this.#excerpt?.file)) this.show(this.#getLocation(), this.lines.scrollTop);
    else if (files.length) this.show({ file: files[0], line: 1 });
  }

  // `location` is { file, line }, { id } or { station }.
  async show(location, top) {
    const requestId = ++this.#latestRequestId;
    const response = await this.workbench.sendRequest("get_source", location).catch((error) => ({ error }));
    if (requestId !== this.#latestRequestId) return;
    if (response.error) {
      this.#excerpt = null;
      return this.lines.replaceChildren(
        createElement("p", { className: "table-empty" }, describeError(response.error)),
      );
    }
    const { file, first, count, line, context, lines } = (this.#excerpt = response);
    const last = first + lines.length - 1;
    this.files.value = file;
    this.lines.replaceChildren(
      first > 1 ? createButton(messages.earlier, () => this.show({ file, line: first, context: 2 * context })) : "",
      ...lines.map((candidate, index) => this.#renderLine(candidate, first + index)),
      last < count ? createButton(messages.later, () => this.show({ file, line: last, context: 2 * context })) : "",
    );
    this.#markLines();
    if (top === undefined) this.#scrollTo(lines[line - first]);
    else this.lines.scrollTop = top;
  }

  #getLocation() {
    const { file, line, context } = this.#excerpt;
    return { file, line, context };
  }

  #renderLine(line, lineNumber) {
    const problems = (line.problems ?? []).map((text) => createElement("p", { className: "problem" }, text));
    const lineElement = createDiv(
      "line",
      createElement("i", {}, String(lineNumber)),
      createElement("code", {}, line.text),
      ...problems,
    );
    lineElement.classList.toggle("attention", Boolean(line.flagged || line.problems));
    lineElement.classList.toggle("muted", Boolean(line.disabled));
    if (line.ids || line.station !== undefined) {
      lineElement.classList.add("selectable");
      lineElement.onclick = (event) => this.#selectLine(line, event);
    }
    return (line.element = lineElement);
  }

  // Shift extends the selection from the previously selected line.
  #selectLine(line, event) {
    const { lines } = this.#excerpt;
    const anchor = event.shiftKey ? lines.findIndex((candidate) => this.#isMarked(candidate)) : -1;
    const [start, last] = [anchor < 0 ? lines.indexOf(line) : anchor, lines.indexOf(line)].sort((a, b) => a - b);
    const selected = lines.slice(start, last + 1);
    const state = line.ids
      ? {
          ids: [...new Set(selected.flatMap((candidate) => candidate.ids ?? []))],
          routes: selected.flatMap((candidate) => candidate.routes ?? []),
        }
      : { stationFilter: [line.station] };
    this.#isSelecting = true;
    this.workbench.selection.set(state);
    this.workbench.tableTabs.openTabForSelection();
    this.#isSelecting = false;
  }

  #onSelectionChange() {
    const { ids, stationFilter, routes } = this.workbench.selection;
    const marked = this.#markLines();
    if (this.#isSelecting || this.workbench.selection.isEmpty) return;
    const firstRowId =
      stationFilter.length === 2 ? this.workbench.tableTabs.observations.table.visibleRows[0]?.id : undefined;
    const id = ids[0] ?? firstRowId;
    const isStation = id === undefined && !routes.length; // then its entry is shown, in whichever file
    if (marked && !isStation) this.#scrollTo(marked);
    else this.show(id === undefined ? { station: (routes[0] ?? stationFilter)[0] } : { id });
  }

  #isMarked(line, ids = new Set(this.workbench.selection.ids)) {
    const { stationFilter, routes } = this.workbench.selection;
    if (ids.size) return Boolean(line.ids?.some((id) => ids.has(id)));
    if (routes.length) return routes.some((route) => route.includes(line.station));
    const hasAllStations = (route) => stationFilter.every((name) => route.includes(name));
    return (
      stationFilter.length > 0 &&
      (stationFilter.length === 1 && line.station === stationFilter[0]
        ? true
        : Boolean(line.routes?.some(hasAllStations)))
    );
  }

  // Highlight the selected lines, and return the first.
  #markLines() {
    const ids = new Set(this.workbench.selection.ids);
    const lines = this.#excerpt?.lines ?? [];
    return lines.filter((line) => line.element.classList.toggle("marked", this.#isMarked(line, ids)))[0];
  }

  #scrollTo(line) {
    this.lines.scrollTop = line ? line.element.offsetTop - this.lines.clientHeight / 3 : 0;
  }
}
