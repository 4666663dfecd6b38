// A virtualised table that filters, sorts and follows the selection. Only the rows near the viewport are rendered.
//
// Its data: { columns: [{ heading, numeric }], rows: [{ cells, stations, id?, attention?, muted? }] }.
// `cells` are strings, and `stations` are names. A cell with an abbreviated route can be expanded.
// It dispatches "change" when the reader sorts or filters, and "locate" with a row to show on the plan.
import { createButton, createElement, formatTemplate, setLabel } from "./dom.js";
import { createRowFilter, shouldSortByMagnitude, sortRows } from "./query.js";
import { isSameRoute } from "./selection.js";

const GROUP_ROW_COUNT = 40; // rendered and removed together
const ROW_HEIGHT = 25; // pixels; assumed for rows that are not rendered
const MAX_UNFILTERED_ROW_COUNT = 12; // a shorter table has no filter input
const MAX_UNWRAPPED_LENGTH = 45; // characters

export class Table extends EventTarget {
  #sorting = null; // { column, direction }
  #stationFilter = [];
  #hasPins = false;
  #firstPinned = null; // the only row that is a tab stop
  #groups = [];
  #rowByElement = new WeakMap();

  // `stations` is the set of all names, in lower case. `isOnPlan(names)` returns whether a row can link to the plan.
  // The optional `createControl(row)` returns an element to show before each row.
  constructor(parent, { selection, messages, stations, isOnPlan, createControl }) {
    super();
    Object.assign(this, { selection, messages, stations, isOnPlan, createControl });
    this.input = createElement("input", { type: "search", placeholder: messages.filter, autocomplete: "off" });
    this.input.oninput = () => this.#onUserChange();
    this.chip = createButton("", () => selection.set(), { className: "station-filter", title: messages.showAll });
    this.count = createElement("span", { className: "count" });
    this.table = createElement("table");
    this.scroller = createElement(
      "div",
      { className: "table-scroll", onkeydown: (event) => this.#onKeyDown(event) },
      this.table,
    );
    this.empty = createElement("p", { className: "table-empty" }, messages.noRows);
    const tools = createElement(
      "div",
      { className: "table-tools" },
      setLabel(this.input, messages.filterHint),
      this.chip,
      this.count,
    );
    this.root = parent.appendChild(
      createElement("div", { className: "interactive-table" }, tools, this.scroller, this.empty),
    );
    this.observer = new IntersectionObserver((entries) => this.#onVisibilityChange(entries), {
      root: this.scroller,
      rootMargin: "600px 0px",
    });
    selection.addEventListener("change", () => this.#onSelectionChange());
  }

  // Replace the data, and preserve the filter, the sort order and the scroll position.
  setData({ columns, rows }) {
    const top = this.scroller.scrollTop;
    Object.assign(this, { columns, rows });
    this.hasStations = rows.some((row) => row.stations.length);
    this.#hasPins = rows.some((row) => this.isOnPlan(row.stations));
    this.input.hidden = rows.length <= MAX_UNFILTERED_ROW_COUNT && !this.input.value;
    this.#refresh();
    this.scroller.scrollTop = top;
  }

  get state() {
    return { filter: this.input.value, sorting: this.#sorting };
  }

  set state({ filter = "", sorting = null }) {
    if (JSON.stringify(this.state) === JSON.stringify({ filter, sorting })) return;
    this.input.value = filter;
    this.#sorting = sorting;
    this.#refresh();
  }

  // Scroll the page to `row`, and clear the text filter if that hides it.
  reveal(row) {
    if (!this.visibleRows.includes(row)) this.state = { sorting: this.#sorting };
    const rowElement = this.scrollTo(row);
    if (!rowElement) return;
    this.root.scrollIntoView({ block: "center" });
    rowElement.querySelector("button")?.focus({ preventScroll: true });
  }

  // Scroll only the table to `row`. Return its element, or null if it is filtered out.
  scrollTo(row) {
    const position = this.visibleRows.indexOf(row);
    if (position < 0) return null;
    const index = Math.floor(position / GROUP_ROW_COUNT);
    this.#groups.slice(Math.max(index - 1, 0), index + 2).forEach((group) => this.#renderGroup(group));
    const rowElement = this.#groups[index].body.rows[position % GROUP_ROW_COUNT];
    this.scroller.scrollTop = rowElement.offsetTop - this.scroller.clientHeight / 2;
    return rowElement;
  }

  // Return the cells of `row` as phrases such as "Residual +1.20 mm", except those that only name its stations.
  describe(row) {
    return this.columns.flatMap(({ heading, numeric }, column) => {
      const cell = row.cells[column];
      if (!cell || cell === heading || (!numeric && (row.stations.includes(cell) || cell.includes(" – ")))) return [];
      const [, name, unit] = /^(.*?)(?: \[(.*)\])?$/.exec(heading);
      return [column ? name : "", cell, cell.includes("°") ? "" : unit].filter(Boolean).join(" ");
    });
  }

  #onUserChange() {
    this.#refresh();
    this.dispatchEvent(new Event("change"));
  }

  #onSelectionChange() {
    if (this.hasStations && !isSameRoute(this.#stationFilter, this.selection.stationFilter)) return this.#refresh();
    for (const rowElement of this.table.querySelectorAll("tbody tr")) {
      if (this.#rowByElement.has(rowElement))
        rowElement.classList.toggle("marked", this.selection.isMarked(this.#rowByElement.get(rowElement)));
    }
  }

  #refresh() {
    this.#stationFilter = this.hasStations ? this.selection.stationFilter : [];
    const matchesFilter = createRowFilter(this.input.value, this.columns, this.stations);
    this.visibleRows = this.rows.filter(
      (row) => this.#stationFilter.every((name) => row.stations.includes(name)) && matchesFilter(row),
    );
    if (this.#sorting) {
      const { column, direction } = this.#sorting;
      this.visibleRows = sortRows(this.visibleRows, column, this.columns[column].numeric, direction);
    }
    const counts = { shown: this.visibleRows.length, count: this.rows.length };
    this.count.textContent = formatTemplate(
      counts.shown < counts.count ? this.messages.someRows : this.messages.rows,
      counts,
    );
    this.chip.textContent = formatTemplate(this.messages.only, { name: this.#stationFilter.join(" – ") });
    this.chip.hidden = !this.#stationFilter.length;
    this.empty.hidden = this.visibleRows.length > 0;
    this.#firstPinned = this.visibleRows.find((row) => this.isOnPlan(row.stations));
    this.#render();
  }

  #render() {
    this.observer.disconnect();
    this.#groups = [];
    for (let first = 0; first < this.visibleRows.length; first += GROUP_ROW_COUNT) {
      this.#groups.push({ rows: this.visibleRows.slice(first, first + GROUP_ROW_COUNT), body: createElement("tbody") });
    }
    this.table.replaceChildren(
      this.#createHeader(),
      ...this.#groups.map((group) => group.body),
      this.#createSizingRow(),
    );
    for (const [index, group] of this.#groups.entries()) {
      if (index) this.#replaceWithSpacer(group, group.rows.length * ROW_HEIGHT);
      else this.#renderGroup(group);
      this.observer.observe(group.body);
    }
    this.scroller.scrollTop = 0;
  }

  #onVisibilityChange(entries) {
    for (const { target, isIntersecting, boundingClientRect } of entries) {
      const group = this.#groups.find((candidate) => candidate.body === target);
      if (!group) continue;
      if (isIntersecting) this.#renderGroup(group);
      else if (group.isRendered && boundingClientRect.height) this.#replaceWithSpacer(group, boundingClientRect.height);
    }
  }

  #renderGroup(group) {
    if (!group.isRendered) group.body.replaceChildren(...group.rows.map((row) => this.#createRow(row)));
    group.isRendered = true;
  }

  #replaceWithSpacer(group, height) {
    group.body.replaceChildren(createElement("tr", { style: `height: ${height}px` }, createElement("td")));
    group.isRendered = false;
  }

  #createHeader() {
    const cells = this.columns.map(({ heading, numeric }, column) => {
      const unbroken = heading.replace(/\[.*\]| %/g, (unit) => unit.replaceAll(" ", "\xa0"));
      const sorter = createButton(unbroken, () => this.#sortBy(column), { className: "borderless" });
      const cell = createElement("th", { className: numeric ? "" : "text" }, sorter);
      if (this.#sorting?.column === column) {
        cell.setAttribute("aria-sort", this.#sorting.direction > 0 ? "ascending" : "descending");
      }
      return cell;
    });
    const pin = this.#hasPins ? [createElement("th", { className: "pin" })] : [];
    return createElement("thead", {}, createElement("tr", {}, ...pin, ...cells));
  }

  // The first click sorts the worst first, the second reverses, and the third restores the original order.
  #sortBy(column) {
    const first = this.columns[column].numeric && shouldSortByMagnitude(this.rows, column) ? -1 : 1;
    const direction = this.#sorting?.column === column ? this.#sorting.direction : 0;
    this.#sorting = direction === -first ? null : { column, direction: direction ? -first : first };
    this.#onUserChange();
    this.table.tHead.querySelectorAll("button")[column].focus({ preventScroll: true });
  }

  // A hidden row with each column's longest cell keeps the widths constant as rows are rendered and removed.
  #createSizingRow() {
    const chooseLonger = (longest, cell) => (cell.length > longest.length ? cell : longest);
    const cells = this.columns.map((_, column) => this.rows.map((row) => row.cells[column]).reduce(chooseLonger, ""));
    const pin = this.#hasPins ? [createElement("td", { className: "pin" })] : [];
    return createElement(
      "tfoot",
      {},
      createElement("tr", {}, ...pin, ...cells.map((text, column) => this.#createCell(text, column))),
    );
  }

  #createCell(text, column) {
    const className = this.columns[column].numeric ? "" : text.length > MAX_UNWRAPPED_LENGTH ? "text wraps" : "text";
    return createElement("td", { className }, text);
  }

  #createRow(row) {
    const cells = row.cells.map((text, column) => this.#createCell(text, column));
    const truncatedColumn = row.cells.findIndex((text) => text.includes(" – … – "));
    if (truncatedColumn >= 0 && row.stations.length)
      this.#makeExpandable(cells[truncatedColumn], row.stations.join(" – "));
    const rowElement = createElement("tr", {}, ...(this.#hasPins ? [this.#createPinCell(row)] : []), ...cells);
    rowElement.classList.toggle("attention", Boolean(row.attention));
    rowElement.classList.toggle("muted", Boolean(row.muted));
    rowElement.classList.toggle("marked", this.selection.isMarked(row));
    if (row.stations.length) rowElement.onclick = (event) => this.selection.mark(row, event);
    this.#rowByElement.set(rowElement, row);
    return rowElement;
  }

  #createPinCell(row) {
    const control = this.createControl?.(row) ?? "";
    if (!this.isOnPlan(row.stations)) return createElement("td", { className: "pin" }, control);
    const locate = () => this.dispatchEvent(new CustomEvent("locate", { detail: row }));
    const pin = createButton("", locate, { className: "borderless", tabIndex: row === this.#firstPinned ? 0 : -1 });
    return createElement("td", { className: "pin" }, setLabel(pin, this.messages.toPlan), control);
  }

  #makeExpandable(cell, fullText) {
    const [before, ...after] = cell.textContent.split("…");
    const expand = () => {
      cell.classList.add("wraps");
      cell.textContent = fullText;
    };
    const expandButton = setLabel(createButton("…", expand, { className: "expand" }), this.messages.expand);
    cell.replaceChildren(before, expandButton, after.join("…"));
  }

  // The arrow keys move between rows, so that Tab can skip a long table in one step.
  #onKeyDown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const pins = [...this.table.querySelectorAll(".pin button")];
    const position = pins.indexOf(event.target);
    if (!step || position < 0 || !pins[position + step]) return;
    event.preventDefault();
    pins[position + step].focus();
    this.selection.mark(this.#rowByElement.get(pins[position + step].closest("tr")), event);
  }
}
