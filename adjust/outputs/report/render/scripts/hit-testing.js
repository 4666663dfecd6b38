// Find stations and lines by their screen positions.

export function findNearestStation(stations, point) {
  return findMinimum(stations, ({ x, y }) => (x - point.x) ** 2 + (y - point.y) ** 2);
}

// Return the name of the station at `point`, or else those of the ends of the line there. `radius` is in pixels.
export function findNamesAt(point, stations, lines, radius) {
  const station = findNearestStation(stations, point);
  if (Math.hypot(station.x - point.x, station.y - point.y) <= radius) return [station.name];
  const line = findMinimum(lines, (candidate) => computeDistanceToLine(point, candidate));
  return line && computeDistanceToLine(point, line) <= radius / 2 ? [line.start.name, line.end.name] : [];
}

// Return the nearest station in the direction [dx, dy], if any. Distance across that direction counts double.
export function findNextStation(from, stations, [dx, dy]) {
  const getDistanceAlong = ({ x, y }) => (x - from.x) * dx + (y - from.y) * dy;
  const getDistanceAcross = ({ x, y }) => Math.abs((x - from.x) * dy - (y - from.y) * dx);
  const candidates = stations.filter((station) => getDistanceAlong(station) > 0);
  return findMinimum(candidates, (station) => getDistanceAlong(station) + 2 * getDistanceAcross(station));
}

function findMinimum(items, getCost) {
  let best;
  let minCost = Infinity;
  for (const item of items) {
    const cost = getCost(item);
    if (cost >= minCost) continue;
    best = item;
    minCost = cost;
  }
  return best;
}

function computeDistanceToLine({ x, y }, { start, end }) {
  const dx = end.x - start.x;
  const dy = end.y - start.y;
  const along = ((x - start.x) * dx + (y - start.y) * dy) / (dx ** 2 + dy ** 2 || 1);
  const fraction = Math.min(Math.max(along, 0), 1);
  return Math.hypot(start.x + fraction * dx - x, start.y + fraction * dy - y);
}
