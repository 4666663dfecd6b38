// Filtering and sorting of table rows.

const DASH = /[-–]/g;

// Return a predicate for the rows that match every term of `text`. `stations` is the set of all names, in lower case.
export function createRowFilter(text, columns, stations) {
  const query = text.trim().toLowerCase();
  const phrase = query.replace(/\s+[-–]\s+/g, "-");
  const terms =
    [query, phrase].find((candidate) => parseStationNames(candidate, stations)) ?? phrase.split(/\s+/).filter(Boolean);
  const tests = [terms].flat().map((term) => createTermFilter(term, columns, stations));
  return (row) => tests.every((test) => test(row));
}

function createTermFilter(term, columns, stations) {
  const getRowNames = (row) => (row.stations.length ? row.stations : row.cells).map((name) => name.toLowerCase());
  const stationNames = parseStationNames(term, stations);
  if (stationNames) return (row) => stationNames.every((name) => getRowNames(row).includes(name));
  if (term.length > 1 && term.endsWith("*")) {
    return (row) => getRowNames(row).some((name) => name.startsWith(term.slice(0, -1)));
  }
  // A number matches by prefix, with or without its sign.
  const matchesCell = (cell, column) =>
    columns[column].numeric
      ? cell.startsWith(term) || cell.replace(/^[-+(]+/, "").startsWith(term)
      : cell.toLowerCase().includes(term);
  return (row) => row.cells.some(matchesCell) || row.stations.some((name) => name.toLowerCase().includes(term));
}

// Parse one name, or several joined by dashes. A name may contain a dash, so every split is tried.
function parseStationNames(term, stations) {
  if (stations.has(term)) return [term];
  for (const { index } of term.matchAll(DASH)) {
    const first = term.slice(0, index);
    const others = stations.has(first) && parseStationNames(term.slice(index + 1), stations);
    if (others) return [first, ...others];
  }
  return null;
}

// Residuals, w and shifts are printed with a sign, but are compared by magnitude.
export function shouldSortByMagnitude(rows, column) {
  return rows.some((row) => row.cells[column].startsWith("+"));
}

// `direction` is 1 or -1. Empty cells sort last, and numbers are grouped by unit.
export function sortRows(rows, column, numeric, direction) {
  const collator = new Intl.Collator(undefined, { numeric: true });
  const byMagnitude = numeric && shouldSortByMagnitude(rows, column);
  const keyed = rows.map((row) => {
    const text = row.cells[column];
    return { row, text, empty: text === "", ...(numeric ? parseQuantity(text) : {}) };
  });
  const getSortValue = (entry) => (byMagnitude ? Math.abs(entry.value) : entry.value);
  const compare = numeric
    ? (first, second) =>
        collator.compare(first.unit, second.unit) || direction * (getSortValue(first) - getSortValue(second))
    : (first, second) => direction * collator.compare(first.text, second.text);
  return keyed.sort((first, second) => first.empty - second.empty || compare(first, second)).map((entry) => entry.row);
}

// Parse 12.5 mm, (12.5), 1:25 000 or 12°30'15.2".
function parseQuantity(text) {
  const angle = /^([-+]?)(\d+)°(\d+)'([\d.]+)"/.exec(text);
  if (angle) {
    const [, sign, degrees, minutes, seconds] = angle;
    return { value: (sign === "-" ? -1 : 1) * (Number(degrees) + minutes / 60 + seconds / 3600), unit: "°" };
  }
  const match = /^([-+]?[\d.]+)(.*)$/.exec(text.replace(/^1:|[()\s]/g, ""));
  return match ? { value: Number(match[1]), unit: match[2] } : { value: 0, unit: text };
}
