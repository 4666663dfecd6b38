// An adapter between a report table and the selection, so that each table can define which of its rows are selected.
import { createDiv } from "./controls.js";
import { messages } from "./client.js";
import { Table } from "./table.js";

export class TablePane extends EventTarget {
  rows = [];
  totalCount = 0; // of the rows on the server
  attentionCount = 0; // of the loaded rows that need attention
  #columns = [];
  #isSelecting = false;
  #scrollPosition = {};

  constructor(workbench, names, createControl) {
    super();
    this.workbench = workbench;
    this.selection = workbench.selection;
    this.root = createDiv("table-pane");
    this.table = new Table(this.root, {
      selection: this,
      messages,
      stations: names,
      isOnPlan: () => true,
      createControl,
    });
    this.table.setData({ columns: [], rows: [] });
    this.table.addEventListener("locate", () => setTimeout(() => workbench.planPane.showSelection()));
    this.selection.addEventListener("change", () => this.onSelectionChange());
  }

  // The selection interface that the table uses.

  get stationFilter() {
    return this.selection.stationFilter;
  }

  set(state) {
    this.selection.set(state);
  }

  mark(row, event) {
    this.#isSelecting = true;
    this.selectRow(row, event);
    this.#isSelecting = false;
  }

  selectRow(row) {
    this.selection.mark(row);
  }

  isMarked(row) {
    return this.selection.isMarked(row);
  }

  onSelectionChange() {
    this.dispatchEvent(new Event("change"));
    if (!this.#isSelecting) this.showMarked();
  }

  showMarked() {
    const row =
      !this.root.hidden &&
      !this.selection.isEmpty &&
      this.table.visibleRows.find((candidate) => this.isMarked(candidate));
    if (row) this.table.scrollTo(row);
  }

  // `pages` are consecutive ranges of rows, each in the server's columnar form.
  setPages(pages) {
    const [first] = pages;
    const nonEmptyColumns = (first?.columns ?? []).flatMap((_, column) =>
      pages.some(({ cells }) => cells[column].some(Boolean)) ? column : [],
    );
    const sortedHeading = this.#columns[this.table.state.sorting?.column]?.heading;
    this.totalCount = first?.totalCount ?? 0;
    this.#columns = nonEmptyColumns.map((column) => first.columns[column]);
    this.rows = pages.flatMap(({ cells, stations, ids, attention, disabled }) =>
      stations.map((route, row) => ({
        cells: nonEmptyColumns.map((column) => cells[column][row]),
        stations: route,
        id: ids[row],
        attention: attention[row],
        muted: disabled[row],
      })),
    );
    this.attentionCount = this.rows.filter((row) => row.attention).length;
    this.#preserveScroll(() => this.#preserveSorting(sortedHeading));
  }

  // While only its first page is loaded, a table may be too short for the previous scroll position.
  #preserveScroll(redraw) {
    const { scroller } = this.table;
    const requested =
      scroller.scrollTop === this.#scrollPosition.actual ? this.#scrollPosition.requested : scroller.scrollTop;
    redraw();
    scroller.scrollTop = requested;
    this.#scrollPosition = { requested, actual: scroller.scrollTop };
  }

  // Columns appear and disappear with the result, so the sort column is identified by its heading.
  #preserveSorting(heading) {
    const { filter, sorting } = this.table.state;
    const column = this.#columns.findIndex((candidate) => candidate.heading === heading);
    const hasMoved = sorting && column !== sorting.column;
    if (hasMoved) this.table.state = { filter };
    this.refresh();
    if (hasMoved && column >= 0) this.table.state = { filter, sorting: { ...sorting, column } };
  }

  refresh(rows = this.rows) {
    this.table.setData({ columns: this.#columns, rows });
  }
}
