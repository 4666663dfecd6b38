// An interactive plan with pan, zoom, search and keyboard navigation, which follows the selection.
//
// Its data comes from plan_data.py: columns for the stations, the most important first, and for the lines. Each station
// indexes `symbols` and each line indexes `strokes`, so another colour scheme needs only other data.
import { createButton, createElement, setLabel } from "./dom.js";
import { trackGestures } from "./gestures.js";
import { Legend } from "./legend.js";
import { findNamesAt, findNearestStation, findNextStation } from "./hit-testing.js";
import { paintScene } from "./painter.js";
import { createSearchBox } from "./search.js";
import { Snapshot } from "./snapshot.js";
import { computeBounds, Viewport } from "./viewport.js";

// In pixels.
const CLICK_RADIUS = 10;
const TOUCH_RADIUS = 20;
const KEY_PAN_DISTANCE = 80;
const BORDER = 30; // a station closer to the edge than this counts as out of view
const MAX_MEDIAN_SEMI_AXIS = 22;

const SELECTION_FILL_FRACTION = 0.55; // of the plan that the selection fills after zooming to it
const NEIGHBOUR_COUNT = 6; // shown around a single selected station
const MAX_REDRAWN_ITEM_COUNT = 4000; // stations and lines in view; more are too slow to redraw on every drag step
const REDRAW_DELAY_MS = 150; // without movement, after which a large plan is redrawn
const ARROW_DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Plan {
  view = new Viewport();
  cursor = null; // the station with the keyboard focus
  #legend = new Legend();
  #frame = 0;
  #timer = 0;
  #snapshot = null; // of a large plan

  constructor(parent, { selection, messages }) {
    Object.assign(this, { selection, messages });
    this.canvas = createElement("canvas", { tabIndex: 0, onkeydown: (event) => this.#onKeyDown(event) });
    this.canvas.setAttribute("role", "application");
    this.canvas.setAttribute("aria-label", messages.planHint);
    this.canvas.onblur = () => this.#moveCursor(null);
    this.liveRegion = createElement("span", { className: "visually-hidden", ariaLive: "polite" });
    const sheet = createElement("div", { className: "plan-sheet" }, this.canvas, this.liveRegion);
    const hint = createElement("p", { className: "plan-hint" }, messages.planHint);
    this.root = parent.appendChild(
      createElement("div", { className: "interactive-plan" }, this.#createToolbar(), sheet, this.#legend.root, hint),
    );
    trackGestures(this.canvas, {
      pan: (dx, dy) => this.#pan(dx, dy),
      zoom: (point, factor) => this.#zoom(point, factor),
      tap: (point, isTouch) =>
        selection.set({ stationFilter: this.#findNamesAt(point, isTouch ? TOUCH_RADIUS : CLICK_RADIUS) }),
      hover: (point) => this.canvas.classList.toggle("pointing", this.#findNamesAt(point, CLICK_RADIUS).length > 0),
      shouldZoomOnWheel: () => document.activeElement === this.canvas && this.view.zoom > 1,
    });
    new ResizeObserver(() => this.draw()).observe(sheet);
    selection.addEventListener("change", () => this.#scheduleDraw());
  }

  // Replace the data, and preserve the viewport.
  setData(data) {
    const toRows = (columns) => {
      const entries = Object.entries(columns);
      return entries[0][1].map((_, row) => Object.fromEntries(entries.map(([key, column]) => [key, column[row]])));
    };
    const stations = toRows(data.stations).map((station) => ({
      ...station,
      symbol: data.symbols[station.symbol],
      x: 0,
      y: 0,
    }));
    const resolveLine = ({ start, end, stroke }) => ({
      start: stations[start],
      end: stations[end],
      stroke: data.strokes[stroke],
    });
    const isFirst = !this.data;
    Object.assign(this, { data, stations, lines: toRows(data.lines).map(resolveLine), cursor: null });
    this.byName = new Map(stations.map((station) => [station.name, station]));
    const axes = Float64Array.from(data.stations.a).filter(Boolean).sort();
    this.medianSemiAxis = axes[axes.length >> 1] ?? Infinity;
    this.view.bounds = computeBounds(stations);
    if (isFirst) this.view.fit();
    this.#legend.setData(data);
    this.draw();
  }

  // Return the stations of `names` that are on the plan.
  findStations(names) {
    return names.map((name) => this.byName.get(name)).filter(Boolean);
  }

  // Zoom to the selection. A single station is shown with its nearest neighbours.
  showSelection() {
    const { routes, stationFilter } = this.selection;
    const stations = this.findStations(routes.length ? routes.flat() : stationFilter);
    if (!stations.length) return;
    const [first] = stations;
    const getDistance = (station) => Math.hypot(station.east - first.east, station.north - first.north);
    if (stations.some((station) => getDistance(station) > 0)) {
      this.view.fit(computeBounds(stations), SELECTION_FILL_FRACTION);
    } else {
      const distances = Float64Array.from(this.stations, getDistance).sort().filter(Boolean);
      const radius = distances[Math.min(NEIGHBOUR_COUNT, distances.length) - 1] ?? 1;
      this.view.fit(
        computeBounds([-radius, radius].map((step) => ({ east: first.east + step, north: first.north + step }))),
      );
    }
    this.draw();
  }

  draw() {
    cancelAnimationFrame(this.#frame);
    clearTimeout(this.#timer);
    this.#frame = 0;
    const { canvas, view, data } = this;
    if (!data || !canvas.clientWidth) return;
    Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    canvas.classList.toggle("zoomed", view.zoom > 1);
    this.#project();
    const ellipseFactor = this.#computeEllipseFactor();
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const stations = this.stations.filter((station) => view.contains(station, -BORDER));
    const lines = this.lines.filter((line) => this.#mayBeVisible(line));
    paintScene(context, {
      width: view.width,
      height: view.height,
      stations,
      lines,
      strokes: data.strokes,
      routes: [this.selection.stationFilter, ...this.selection.routes].map((route) => this.findStations(route)),
      cursor: this.cursor,
      ellipseColour: data.ellipses?.colour,
      ellipseFactor,
      hasNorth: Boolean(data.unit),
    });
    this.#legend.setScales(view.scale, ellipseFactor);
    this.#snapshot = stations.length + lines.length > MAX_REDRAWN_ITEM_COUNT ? new Snapshot(canvas, view) : null;
  }

  get isLarge() {
    return this.#snapshot !== null;
  }

  // After each step of a drag or a zoom.
  #onViewChange() {
    if (!this.isLarge) return this.#scheduleDraw();
    this.#snapshot.show(this.canvas, this.view);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.draw(), REDRAW_DELAY_MS);
  }

  // Ellipses shrink on a small canvas, and grow as the zoom separates the stations.
  #computeEllipseFactor() {
    const initial = Math.min(Math.max(this.view.width / this.data.sheet, 0.5), 0.8);
    const zoomed = Math.min(initial * Math.sqrt(this.view.zoom), MAX_MEDIAN_SEMI_AXIS / this.medianSemiAxis);
    return Math.max(initial, zoomed);
  }

  #scheduleDraw() {
    this.#frame ||= requestAnimationFrame(() => this.draw());
  }

  #project() {
    const { view } = this;
    const scale = view.scale;
    for (const station of this.stations) ({ x: station.x, y: station.y } = view.toScreen(station, scale));
  }

  #mayBeVisible({ start, end }) {
    const { width, height } = this.view;
    const overlaps = (first, second, size) => Math.max(first, second) >= 0 && Math.min(first, second) <= size;
    return overlaps(start.x, end.x, width) && overlaps(start.y, end.y, height);
  }

  #createToolbar() {
    const { messages } = this;
    const showStation = (name) => {
      this.selection.set({ stationFilter: [name] });
      this.showSelection();
    };
    return createElement(
      "div",
      { className: "plan-tools" },
      setLabel(
        createButton("+", () => this.#zoomByButton(2)),
        messages.zoomIn,
      ),
      setLabel(
        createButton("−", () => this.#zoomByButton(0.5)),
        messages.zoomOut,
      ),
      createButton(messages.fitNetwork, () => this.#fitNetwork()),
      ...createSearchBox(messages, () => this.data.stations.name, showStation),
    );
  }

  #fitNetwork() {
    this.view.fit();
    this.draw();
  }

  #pan(dx, dy) {
    this.view.pan(dx, dy);
    this.#onViewChange();
  }

  // If zooming in on `point` would leave no station in view, zoom on the nearest station instead.
  #zoom(point, factor) {
    const { view } = this;
    this.#project();
    const inView = this.stations.filter((station) => view.contains(station));
    const zoomPoint = ({ x, y }) => ({ x: point.x + (x - point.x) * factor, y: point.y + (y - point.y) * factor });
    const wouldBeEmpty = inView.length && !inView.some((station) => view.contains(zoomPoint(station), BORDER));
    view.zoomAbout(factor > 1 && wouldBeEmpty ? findNearestStation(inView, point) : point, factor);
    this.#onViewChange();
  }

  // Zoom in towards the cursor or the selection, or else towards the station nearest the centre.
  #zoomByButton(factor) {
    const { view, selection } = this;
    const middle = { x: view.width / 2, y: view.height / 2 };
    this.#project();
    if (factor > 1) {
      const marked = this.cursor
        ? [this.cursor]
        : this.findStations([...selection.stationFilter, ...selection.routes.flat()]);
      const inView = marked.filter((station) => view.contains(station));
      const { east, north } = findNearestStation(inView.length ? inView : this.stations, middle);
      view.centre = { east, north };
    }
    view.zoomAbout(middle, factor);
    this.draw();
  }

  #findNamesAt(point, radius) {
    this.#project();
    return findNamesAt(point, this.stations, this.lines, radius);
  }

  #onKeyDown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROW_DIRECTIONS[event.key];
    const move = () =>
      event.shiftKey
        ? this.#pan(-KEY_PAN_DISTANCE * arrow[0], -KEY_PAN_DISTANCE * arrow[1])
        : this.#moveCursorTowards(arrow);
    const select = () => this.cursor && this.selection.set({ stationFilter: [this.cursor.name] });
    const actions = {
      PageDown: () => this.#cycleCursor(1),
      PageUp: () => this.#cycleCursor(-1),
      Enter: select,
      " ": select,
      Escape: () => this.selection.set(),
      "+": () => this.#zoomByButton(2),
      "=": () => this.#zoomByButton(2),
      "-": () => this.#zoomByButton(0.5),
      0: () => this.#fitNetwork(),
    };
    const action = arrow ? move : actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #getInitialCursor() {
    const middle = { x: this.view.width / 2, y: this.view.height / 2 };
    return this.findStations(this.selection.stationFilter)[0] ?? findNearestStation(this.stations, middle);
  }

  #moveCursorTowards(arrow) {
    this.#project();
    this.#moveCursor(
      this.cursor ? (findNextStation(this.cursor, this.stations, arrow) ?? this.cursor) : this.#getInitialCursor(),
    );
  }

  // Move in name order, which also reaches coincident stations.
  #cycleCursor(step) {
    if (!this.cursor) return this.#moveCursor(this.#getInitialCursor());
    const collator = new Intl.Collator(undefined, { numeric: true });
    const ordered = [...this.stations].sort((first, second) => collator.compare(first.name, second.name));
    this.#moveCursor(ordered.at((ordered.indexOf(this.cursor) + step) % ordered.length));
  }

  #moveCursor(station) {
    this.cursor = station;
    this.liveRegion.textContent = station?.name ?? "";
    if (station && !this.view.contains(this.view.toScreen(station), BORDER)) {
      this.view.centre = { east: station.east, north: station.north };
    }
    this.#scheduleDraw();
  }
}
