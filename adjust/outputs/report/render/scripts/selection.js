// The reader's selection. The plan and the tables observe it, and do not know each other.
// Stations are identified by name, which is stable across adjustments.

export class Selection extends EventTarget {
  stationFilter = []; // a station, or the two ends of a line: tables show only the rows that involve all of them
  ids = []; // the marked rows, if rows have ids
  routes = []; // highlighted on the plan: lists of consecutive stations

  get state() {
    return { stationFilter: this.stationFilter, ids: this.ids, routes: this.routes };
  }

  get isEmpty() {
    return !this.stationFilter.length && !this.ids.length && !this.routes.length;
  }

  set({ stationFilter = [], ids = [], routes = [] } = {}) {
    Object.assign(this, { stationFilter, ids, routes });
    this.dispatchEvent(new Event("change"));
  }

  // Mark `row`, and preserve the station filter.
  mark(row) {
    this.set({ stationFilter: this.stationFilter, ids: row.id === undefined ? [] : [row.id], routes: [row.stations] });
  }

  isMarked(row) {
    if (this.ids.length) return this.ids.includes(row.id);
    return row.id === undefined && this.routes.some((route) => isSameRoute(route, row.stations));
  }
}

export function isSameRoute(first, second) {
  return first.length === second.length && first.every((name, index) => name === second[index]);
}
