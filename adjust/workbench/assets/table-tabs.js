// The tabs for the tables of observations, stations and closures, and for the list of changes.
import { createDiv } from "./controls.js";
import { createButton, createElement, setLabel } from "./dom.js";
import { isSameRoute } from "./selection.js";
import { messages } from "./client.js";
import { TablePane } from "./table-pane.js";

const LARGE_TABLE_ROW_COUNT = 5000;
const LOAD_DELAY_MS = 400; // a large table is loaded only if no further change follows within this time

export class TableTabs {
  #names = new Set(); // of all stations, in lower case, for the filters
  #numbering = null;
  current = "observations";
  isComplete = false;

  constructor(root, workbench) {
    this.workbench = workbench;
    this.observations = new ObservationPane(workbench, this.#names, (row) => createUseCheckbox(row, workbench));
    this.stations = new StationPane(workbench, this.#names);
    this.closures = new ClosurePane(workbench, this.#names);
    this.tables = { observations: this.observations, stations: this.stations, closures: this.closures };
    this.panels = { ...this.tables, changes: workbench.changeList };
    this.tabs = Object.fromEntries(
      Object.keys(this.panels).map((name) => [
        name,
        createButton("", () => this.openTab(name), { role: "tab", id: `tab-${name}` }),
      ]),
    );
    const tabs = Object.assign(createDiv("tabs", ...Object.values(this.tabs)), { role: "tablist" });
    root.append(tabs, ...Object.values(this.panels).map((panel) => panel.root));
    this.movementNote = createElement("span", { className: "note", hidden: true }, messages.sinceSave);
    this.stations.table.count.before(this.movementNote);
    this.selectAll = createButton(messages.selectAll, () =>
      this.observations.select(this.observations.table.visibleRows),
    );
    this.observations.table.count.after(this.selectAll);
    this.openTab(this.current);
  }

  openTab(name) {
    this.current = name;
    for (const [key, panel] of Object.entries(this.panels)) {
      panel.root.hidden = key !== name;
      this.tabs[key].ariaSelected = String(key === name);
    }
    this.tables[name]?.showMarked();
    this.updateBadges();
  }

  // Open the table that best shows the selection.
  openTabForSelection(section) {
    const { ids, routes } = this.workbench.selection;
    if (ids.length) this.openTab("observations");
    else this.openTab(section === "closures" || routes.some((route) => route.length > 2) ? "closures" : "stations");
  }

  updateBadges() {
    const { changes } = this.workbench.state;
    for (const [name, tab] of Object.entries(this.tabs)) {
      const table = this.tables[name];
      const attentionCount = table?.attentionCount ?? changes.filter((change) => change.conflict).length;
      const count = createElement("small", {}, String(table?.totalCount ?? changes.length));
      const attentionBadge = createElement(
        "small",
        { className: "alarm", title: messages.attention },
        String(attentionCount),
      );
      tab.replaceChildren(messages[name], count, attentionCount ? attentionBadge : "");
    }
  }

  update({ tables, since, numbering }) {
    const { selection } = this.workbench;
    for (const name of Object.keys(this.tables)) this.#setPages(name, tables ? [tables[name]] : []);
    // Observations are selected by index, which is invalid after the numbering changes.
    if (numbering !== this.#numbering) selection.set();
    this.#numbering = numbering;
    this.movementNote.hidden = !since || !this.stations.table.columns.some(({ heading }) => heading.startsWith("Δ"));
    this.updateBadges();
    this.isComplete = false;
    this.selectAll.disabled = true; // it would select only the rows loaded so far
    this.#loadRemainingPages(tables ?? {}, this.workbench.revision).catch(() => {}); // superseded by a newer result
  }

  #setPages(name, pages) {
    this.tables[name].setPages(pages);
    if (name !== "stations") return;
    this.#names.clear();
    for (const row of this.stations.rows) this.#names.add(row.stations[0].toLowerCase());
  }

  // The result includes only the first page of each table.
  async #loadRemainingPages(tables, revision) {
    const { workbench } = this;
    const isCurrentRevision = () => revision === workbench.revision;
    const pause = () => new Promise((resolve) => setTimeout(resolve, LOAD_DELAY_MS));
    if (tables.observations?.count > LARGE_TABLE_ROW_COUNT) {
      const [station] = workbench.selection.stationFilter;
      const first = tables.observations.stations.length;
      const stationPage =
        station !== undefined && (await workbench.sendRequest("get_rows", { table: "observations", first, station }));
      if (stationPage && isCurrentRevision()) this.#setPages("observations", [tables.observations, stationPage]);
      await pause();
    }
    for (const [table, firstPage] of Object.entries(tables)) {
      const pages = [firstPage];
      for (let first = firstPage.stations.length; first < firstPage.count; first += pages.at(-1).stations.length) {
        while (isCurrentRevision() && !workbench.state.isCurrent) await pause();
        if (!isCurrentRevision()) return;
        pages.push(await workbench.sendRequest("get_rows", { table, first }));
      }
      if (!isCurrentRevision()) return;
      if (pages.length > 1) this.#setPages(table, pages);
    }
    this.isComplete = true;
    this.selectAll.disabled = false;
    this.updateBadges();
    workbench.actions.update();
  }
}

function createUseCheckbox(row, workbench) {
  const checkbox = createElement("input", { type: "checkbox", checked: !row.muted });
  checkbox.onclick = async (event) => {
    event.stopPropagation();
    const action = { do: "set_use", ids: [row.id], use: checkbox.checked };
    if (!(await workbench.enqueueRequest("add_change", { action }))) checkbox.checked = !row.muted;
  };
  return setLabel(checkbox, messages.inUse);
}

// The verdict lists a triangle's three corners without repeating the first.
function closeRoute(route) {
  return route.length === 3 && route[0] !== route[2] ? [...route, route[0]] : route;
}

// Return whether two stations are consecutive on `route`.
function isLeg(route, first, second) {
  const ring = closeRoute(route);
  return ring.some((name, index) => name === first && (ring[index + 1] === second || ring[index - 1] === second));
}

function isAlongRoute(stations, route) {
  return stations.length > 1 && stations.slice(1).every((name, index) => isLeg(route, stations[index], name));
}

class ObservationPane extends TablePane {
  #anchor = null; // the id from which Shift extends the selection
  #ids = new Set();
  #closureRoute = null; // the rows are filtered to the legs of this closure

  selectRow(row, event = {}) {
    const { visibleRows } = this.table;
    const anchor = visibleRows.findIndex((candidate) => candidate.id === this.#anchor);
    if (event.shiftKey && anchor >= 0) {
      const [start, last] = [anchor, visibleRows.indexOf(row)].sort((a, b) => a - b);
      return this.select(visibleRows.slice(start, last + 1));
    }
    this.#anchor = row.id;
    if (!event.ctrlKey && !event.metaKey) return this.select([row]);
    this.select(this.rows.filter((candidate) => this.isMarked(candidate) !== (candidate === row)));
  }

  select(rows) {
    this.selection.set({
      stationFilter: this.stationFilter,
      ids: rows.map((row) => row.id),
      routes: rows.map((row) => row.stations),
    });
  }

  isMarked(row) {
    return this.#ids.has(row.id);
  }

  onSelectionChange() {
    const { ids, routes } = this.selection;
    const closure = !ids.length && routes.length === 1 && routes[0].length > 2 ? routes[0] : null;
    const keepsClosure =
      ids.length && this.#closureRoute && routes.every((route) => isAlongRoute(route, this.#closureRoute));
    this.#ids = new Set(ids);
    if (closure !== this.#closureRoute && !keepsClosure) {
      this.#closureRoute = closure;
      this.refresh();
    }
    super.onSelectionChange();
  }

  refresh() {
    super.refresh(
      this.#closureRoute ? this.rows.filter((row) => isAlongRoute(row.stations, this.#closureRoute)) : this.rows,
    );
  }
}

// Always lists all stations, and marks those in the selection.
class StationPane extends TablePane {
  #selectedNames = new Set();

  get stationFilter() {
    return [];
  }

  selectRow(row) {
    this.selection.set({ stationFilter: row.stations });
  }

  isMarked(row) {
    return this.#selectedNames.has(row.stations[0]);
  }

  onSelectionChange() {
    const { stationFilter, routes } = this.selection;
    this.#selectedNames = new Set(routes.length ? routes.flat() : stationFilter);
    super.onSelectionChange();
  }
}

class ClosurePane extends TablePane {
  isMarked(row) {
    const { ids, routes } = this.selection;
    if (!ids.length)
      return routes.some((route) => route.length > 2 && isSameRoute(closeRoute(route), closeRoute(row.stations)));
    return ids.length <= 100 && routes.some((route) => isAlongRoute(route, row.stations));
  }
}
