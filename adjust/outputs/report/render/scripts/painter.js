// Paint a plan on a canvas. Lines scale with the zoom; symbols, labels and ellipses keep their size in pixels.

const TEXT_COLOUR = "#1c2530";
const HIGHLIGHT_COLOUR = "#ffd23f";
const HEIGHT_COLOUR = "#8a4fbf8c";
const FONT = "13px system-ui, sans-serif";
const LIGHT_FONT = "11px system-ui, sans-serif";
// In pixels.
const RING_RADIUS = 11; // of the ring around a flagged line that is shorter than its diameter
const DASHES = [4, 3]; // of a truncated displacement
const CROWDING_CELL_SIZE = 10; // if many stations share a cell, all are drawn small
const ELLIPSE_CELL_SIZE = 30; // a dense plan draws one ellipse per cell
const LABEL_CELL_SIZE = 5; // the resolution of label collision tests
const LABEL_HEIGHT = 13;
const MAX_UNTHINNED_STATION_COUNT = 150; // in view; with more, ellipses and labels are thinned
const MAX_LABEL_COUNT = 600; // attempted per frame

// `scene` has the visible stations and lines with their screen positions, and the selected routes.
export function paintScene(context, scene) {
  const { stations, lines, strokes } = scene;
  context.lineCap = "round";
  context.lineJoin = "round";
  paintHighlights(context, scene);
  for (const stroke of strokes.filter((style) => !style.on_top)) paintLines(context, lines, stroke);
  paintEllipses(context, scene);
  const network = stations.filter((station) => station.symbol.shape !== "dot");
  const separatedFraction = selectFirstPerCell(network, CROWDING_CELL_SIZE).length / network.length;
  const size = separatedFraction < 0.2 ? 0.25 : separatedFraction < 0.75 ? 0.5 : 1;
  const paintOrder = [...stations].reverse();
  for (const station of paintOrder) if (station.movedUp) paintHeightChange(context, station, scene.ellipseFactor);
  for (const station of paintOrder) paintSymbol(context, station.symbol, station, size);
  for (const station of paintOrder) {
    if (station.movedEast || station.movedNorth) paintVector(context, station, scene.ellipseFactor);
  }
  for (const stroke of strokes.filter((style) => style.on_top)) paintLines(context, lines, stroke);
  if (scene.cursor) paintRing(context, scene.cursor, RING_RADIUS + 2, TEXT_COLOUR, 2);
  paintLabels(context, scene);
  if (scene.hasNorth) paintNorth(context, scene.width - 20, 30);
}

export function paintSymbol(context, { shape, colour }, { x, y }, size = 1) {
  context.beginPath();
  if (shape === "triangle") {
    const half = 7 * Math.max(size, 0.7);
    context.moveTo(x, y - 1.15 * half);
    context.lineTo(x + half, y + 0.7 * half);
    context.lineTo(x - half, y + 0.7 * half);
  } else {
    context.arc(x, y, shape === "dot" ? 1.9 : 3.6 * size, 0, 2 * Math.PI);
  }
  const isHollow = shape === "circle" && size === 1;
  context.fillStyle = isHollow ? "#fff" : colour;
  context.fill();
  if (isHollow) strokePath(context, colour, 1.4);
}

export function strokePath(context, colour, width) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

function paintRing(context, { x, y }, radius, colour, width) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  strokePath(context, colour, width);
}

function paintLines(context, lines, stroke) {
  const matching = lines.filter((line) => line.stroke === stroke);
  context.beginPath();
  for (const { start, end } of matching) {
    context.moveTo(start.x, start.y);
    context.lineTo(end.x, end.y);
  }
  context.setLineDash(stroke.dash ?? []);
  strokePath(context, stroke.colour, stroke.width);
  context.setLineDash([]);
  if (!stroke.on_top) return;
  for (const { start, end } of matching) {
    const middle = { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 };
    if (Math.hypot(end.x - start.x, end.y - start.y) < 2 * RING_RADIUS)
      paintRing(context, middle, RING_RADIUS, stroke.colour, 1.5);
  }
}

function paintHighlights(context, { routes }) {
  for (const route of routes) {
    context.beginPath();
    route.forEach(({ x, y }) => context.lineTo(x, y));
    strokePath(context, HIGHLIGHT_COLOUR, 10);
    route.forEach((station) => paintRing(context, station, 5, HIGHLIGHT_COLOUR, 10));
  }
}

function selectFirstPerCell(stations, size) {
  const occupied = new Set();
  return stations.filter(({ x, y }) => {
    const cell = Math.floor(x / size) * 4096 + Math.floor(y / size);
    return !occupied.has(cell) && occupied.add(cell);
  });
}

function paintEllipses(context, { stations, ellipseColour, ellipseFactor }) {
  const withEllipses = stations.filter((station) => station.a > 0);
  const drawn =
    withEllipses.length > MAX_UNTHINNED_STATION_COUNT
      ? selectFirstPerCell(withEllipses, ELLIPSE_CELL_SIZE)
      : withEllipses;
  for (const { x, y, a, b, bearing } of drawn) {
    context.beginPath();
    context.ellipse(x, y, b * ellipseFactor, a * ellipseFactor, bearing, 0, 2 * Math.PI);
    context.fillStyle = `${ellipseColour}14`;
    context.fill();
    strokePath(context, ellipseColour, 1);
  }
}

function paintHeightChange(context, { x, y, movedUp, isBarTruncated }, factor) {
  context.save();
  context.lineCap = "butt";
  context.setLineDash(isBarTruncated ? DASHES : []);
  context.beginPath();
  context.moveTo(x, y);
  context.lineTo(x, y - factor * movedUp);
  strokePath(context, HEIGHT_COLOUR, 7);
  context.restore();
}

// Painted above all symbols, from a dot in the station's own symbol.
function paintVector(context, { x, y, movedEast, movedNorth, isArrowTruncated, symbol }, factor) {
  const length = factor * Math.hypot(movedEast, movedNorth);
  const head = Math.min(7, length / 2);
  context.save();
  context.translate(x, y);
  context.rotate(Math.atan2(-movedNorth, movedEast));
  paintRing(context, { x: 0, y: 0 }, 1.2, symbol.colour, 2);
  context.stroke(new Path2D(`M${length - head} ${-head / 2}l${head} ${head / 2} ${-head} ${head / 2}`));
  context.lineCap = "butt";
  context.setLineDash(isArrowTruncated ? DASHES : []);
  context.stroke(new Path2D(`M0 0H${length}`));
  context.restore();
}

function paintNorth(context, x, y) {
  context.fillStyle = TEXT_COLOUR;
  context.fill(new Path2D(`M${x} ${y - 20}l7 26-7-5-7 5Z`));
  context.font = `bold ${FONT}`;
  context.fillText("N", x - context.measureText("N").width / 2, y + 21);
}

// Labels are positioned in order of importance. One with no free corner is omitted until the reader zooms in.
function paintLabels(context, { stations, routes, cursor, width, height }) {
  const marked = new Set([cursor ?? [], routes].flat(2));
  const occupied = new Set();
  const isCrowded = stations.length > MAX_UNTHINNED_STATION_COUNT;
  const others = (isCrowded ? selectFirstPerCell(stations, CROWDING_CELL_SIZE) : stations).slice(0, MAX_LABEL_COUNT);
  const hasName = (station) => !marked.has(station) && !(isCrowded && station.symbol.shape === "dot");
  for (const { x, y, symbol } of stations) {
    if (symbol.shape !== "dot") listCells(x - 1, y - 1, 2, 2).forEach((cell) => occupied.add(cell));
  }
  for (const station of [...marked, ...others.filter(hasName)]) {
    const isLight = station.symbol.shape === "dot" && !marked.has(station);
    context.font = isLight ? LIGHT_FONT : marked.has(station) ? `bold ${FONT}` : FONT;
    const text = station.label ?? station.name;
    const length = context.measureText(text).width;
    const corners = [
      [8, -6],
      [8, 17],
      [-8 - length, -6],
      [-8 - length, 17],
    ]
      .map(([dx, dy]) => ({ x: station.x + dx, y: station.y + dy }))
      .filter(({ x, y }) => x >= 0 && x + length <= width && y >= LABEL_HEIGHT && y <= height)
      .map(({ x, y }) => ({ x, y, cells: listCells(x, y - LABEL_HEIGHT + 2, length, LABEL_HEIGHT) }));
    const isRequired = marked.has(station) && (marked.size <= 3 || station === cursor);
    const corner = corners.find(({ cells }) => !cells.some((cell) => occupied.has(cell))) ?? (isRequired && corners[0]);
    if (!corner) continue;
    corner.cells.forEach((cell) => occupied.add(cell));
    context.strokeStyle = "#fff";
    context.lineWidth = 3;
    context.strokeText(text, corner.x, corner.y);
    context.fillStyle = isLight ? station.symbol.colour : TEXT_COLOUR;
    context.fillText(text, corner.x, corner.y);
  }
}

function listCells(left, top, width, height) {
  const cells = [];
  for (let x = Math.floor(left / LABEL_CELL_SIZE); x <= (left + width) / LABEL_CELL_SIZE; x++) {
    for (let y = Math.floor(top / LABEL_CELL_SIZE); y <= (top + height) / LABEL_CELL_SIZE; y++)
      cells.push(x * 4096 + y);
  }
  return cells;
}
