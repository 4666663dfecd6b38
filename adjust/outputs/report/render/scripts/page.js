// The report's entry point: it makes the plan and the tables interactive, links them, and maintains browser history.
import { createButton, createElement, setLabel } from "./dom.js";
import { readTableData } from "./table-data.js";
import { Plan } from "./plan.js";
import { isSameRoute, Selection } from "./selection.js";
import { Table } from "./table.js";

const MAX_TITLE_STATION_COUNT = 6; // of a route in the selection bar
const MAX_MARKED_ROW_COUNT = 100; // for a reference to a whole section

const { messages, names, references } = JSON.parse(document.getElementById("page-data").textContent);
const selection = new Selection();
const plan = createPlan(document.getElementById("plan-data"));
const lowerNames = new Set([...Object.values(names), ...(plan?.byName.keys() ?? [])].map((name) => name.toLowerCase()));
const tables = [...document.querySelectorAll(".static table")].map(createTable);
let lastTable = null; // the table that the reader last used

function createPlan(data) {
  if (!data) return null;
  const created = new Plan(data.parentNode, { selection, messages });
  created.setData(JSON.parse(data.textContent));
  return created;
}

function createTable(staticTable) {
  const table = new Table(staticTable.closest(".block"), { selection, messages, stations: lowerNames, isOnPlan });
  table.setData(readTableData(staticTable, names));
  table.section = staticTable.closest("section").id;
  table.addEventListener("change", saveHistoryState);
  table.addEventListener("locate", ({ detail: row }) => navigate(() => selection.mark(row), scrollToPlan));
  table.root.addEventListener("focusin", () => (lastTable = table));
  table.root.addEventListener("pointerdown", () => (lastTable = table));
  return table;
}

// History. Each entry holds the filters and the selection, so that Back restores both.

function saveHistoryState() {
  try {
    history.replaceState({ selection: selection.state, tables: tables.map((table) => table.state) }, "");
  } catch {
    // A sandboxed preview has no history, and Safari limits how often it is written.
  }
}

function restoreHistoryState() {
  const { state } = history;
  if (state?.tables?.length !== tables.length) return saveHistoryState();
  tables.forEach((table, index) => (table.state = state.tables[index] ?? {}));
  selection.set(state.selection);
}

// Run `steps` as a navigation that Back undoes.
function navigate(...steps) {
  try {
    history.pushState(history.state, "");
  } catch {
    // See `saveHistoryState`.
  }
  steps.forEach((step) => step());
  saveHistoryState();
}

// Locating the selection.

function scrollToPlan() {
  document.getElementById("plan").scrollIntoView();
  plan.showSelection();
  plan.canvas.focus({ preventScroll: true });
}

function isOnPlan(stations) {
  return Boolean(plan?.findStations(stations).length);
}

// Return the first { table, row } that passes `test`, searching the `preferred` table or section first.
function findRow(test, preferred) {
  const isPreferred = (table) => table === preferred || table.section === preferred;
  for (const table of [...tables.filter(isPreferred), ...tables]) {
    const row = table.rows.find(test);
    if (row) return { table, row };
  }
  return null;
}

function findStationRow(name, preferred) {
  return findRow((row) => row.cells[0] === name && row.stations.at(-1) === name, preferred);
}

function findSelectedRow({ stationFilter, ids, routes }, preferred) {
  if (ids.length) return findRow((row) => row.id === ids[0], preferred);
  if (routes.length) {
    // Of several closures with the same route, prefer a failing one, unless the reader clicked a row.
    const isSame = (row) => isSameRoute(row.stations, routes[0]);
    const failing = tables.includes(preferred) ? null : findRow((row) => isSame(row) && row.attention, preferred);
    const same = failing ?? findRow(isSame, preferred);
    return routes[0].length === 1 && same?.table !== preferred
      ? (findStationRow(routes[0][0], preferred) ?? same)
      : same;
  }
  const hasAllStations = (row) => stationFilter.every((name) => row.stations.includes(name));
  if (stationFilter.length === 1) return findStationRow(stationFilter[0], "coordinates") ?? findRow(hasAllStations);
  return stationFilter.length ? findRow(hasAllStations, "observations") : null;
}

// The bar at the bottom of the window describes the selection at any scroll position.

function addSelectionBar() {
  const summary = createElement("p", { role: "status" });
  const rowButton = createButton(messages.toRow, () => navigate(() => location.table.reveal(location.row)));
  const planButton = createButton(messages.toPlan, () => navigate(scrollToPlan));
  const clear = setLabel(
    createButton("", () => selection.set(), { className: "clear" }),
    messages.showAll,
  );
  const bar = createElement("div", { className: "selection-bar", hidden: true }, summary, rowButton, planButton, clear);
  let location = null;
  document.body.append(bar);
  selection.addEventListener("change", () => {
    const stations = selection.routes[0] ?? selection.stationFilter;
    const isWholeLine = !selection.routes.length && stations.length > 1;
    location = findSelectedRow(selection, lastTable);
    const details = location && !isWholeLine ? location.table.describe(location.row) : [];
    const title = stations.length > MAX_TITLE_STATION_COUNT ? [stations[0], "…", stations.at(-1)] : stations;
    summary.replaceChildren(createElement("b", {}, title.join(" – ")), details.join(" · "));
    rowButton.hidden = !location;
    planButton.hidden = !isOnPlan(stations);
    bar.hidden = selection.isEmpty;
  });
}

// Each item under "Needs attention" gets a link to its row, and another to the plan.

// A reference without routes selects the highlighted rows of its section.
function resolveReference({ observations, routes, section }) {
  if (routes.length) {
    return { stationFilter: [], ids: observations, routes: routes.map((route) => route.map((index) => names[index])) };
  }
  const inSection = tables.filter((table) => table.section === section).flatMap((table) => table.rows);
  const rows = inSection.filter((row) => row.attention).slice(0, MAX_MARKED_ROW_COUNT);
  return { stationFilter: [], ids: rows.flatMap((row) => row.id ?? []), routes: rows.map((row) => row.stations) };
}

function addReferenceLinks(item, reference) {
  const state = resolveReference(reference);
  const location = findSelectedRow(state, reference.section || (state.ids.length ? "observations" : "coordinates"));
  const select = () => {
    lastTable = location?.table;
    selection.set(state);
    plan?.showSelection();
  };
  const createLink = (section, scrollToTarget, ...content) => {
    const onclick = (event) => {
      event.preventDefault();
      navigate(select, scrollToTarget);
    };
    return createElement("a", { href: `#${section}`, onclick }, ...content);
  };
  const text = [...item.childNodes];
  const section = reference.section && document.getElementById(reference.section);
  if (location)
    item.replaceChildren(createLink(location.table.section, () => location.table.reveal(location.row), ...text));
  else if (section) item.replaceChildren(createLink(section.id, () => section.scrollIntoView(), ...text));
  if (!isOnPlan(state.routes.flat())) return;
  item.append(" ", Object.assign(createLink("plan", scrollToPlan, messages.toPlan), { className: "plan-link" }));
}

const navigation = document.querySelector("nav");
const measureNavigation = () =>
  document.documentElement.style.setProperty("--nav-height", `${navigation.offsetHeight}px`);
measureNavigation();
addEventListener("resize", measureNavigation);
addSelectionBar();
document
  .querySelectorAll("#attention li")
  .forEach((item, index) => references[index] && addReferenceLinks(item, references[index]));
restoreHistoryState();
selection.addEventListener("change", saveHistoryState);
addEventListener("popstate", restoreHistoryState);
window.report = { selection, plan, tables }; // for the console, and for tests
