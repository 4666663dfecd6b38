// The legend of a plan: its symbols, its strokes, and the scale bars of the map and of the ellipses.
import { createElement, formatTemplate } from "./dom.js";
import { paintSymbol, strokePath } from "./painter.js";

const MAX_SCALE_BAR_WIDTH = 90; // pixels

export class Legend {
  root = createElement("div", { className: "plan-legend" });

  // List only the symbols and strokes that the plan uses.
  setData({ symbols, strokes, stations, lines, unit, ellipses, note }) {
    const selectUsed = (styles, indices) => styles.filter((style, index) => style.label && indices.includes(index));
    Object.assign(this, { unit, ellipses });
    this.mapBar = createScaleBar("map-bar");
    this.ellipseBar = createScaleBar("ellipse-bar");
    this.root.replaceChildren(
      ...selectUsed(symbols, stations.symbol).map((style) =>
        createLegendEntry(style.label, (context) => paintSymbol(context, style, { x: 10, y: 9 })),
      ),
      ...selectUsed(strokes, lines.stroke).map((style) =>
        createLegendEntry(style.label, (context) => paintSampleLine(context, style)),
      ),
      ...(unit ? [this.mapBar] : []),
      ...((unit || stations.movedUp) && ellipses ? [this.ellipseBar] : []),
      ...(note ? [createElement("span", { className: "note" }, note)] : []),
    );
  }

  // `scale` is in pixels per length unit.
  setScales(scale, ellipseFactor) {
    updateScaleBar(this.mapBar, scale, `{size} ${this.unit}`);
    if (!this.ellipses) return;
    updateScaleBar(this.ellipseBar, this.ellipses.scale * ellipseFactor, this.ellipses.label);
    this.ellipseBar.firstChild.style.color = this.ellipses.colour;
  }
}

function createLegendEntry(label, draw) {
  const canvas = createElement("canvas", { width: 40, height: 32 });
  const context = canvas.getContext("2d");
  context.scale(2, 2);
  draw(context);
  return createElement("span", {}, canvas, label);
}

function paintSampleLine(context, { colour, width, dash = [] }) {
  context.setLineDash(dash);
  context.moveTo(0, 8);
  context.lineTo(20, 8);
  strokePath(context, colour, width + 0.5);
}

function createScaleBar(className) {
  return createElement("span", { className }, createElement("i", { className: "bar" }), createElement("span"));
}

// Set `bar` to a round length. Its container keeps its width, or the legend could wrap and resize the plan on zooming.
function updateScaleBar(bar, scale, label) {
  const power = 10 ** Math.floor(Math.log10(MAX_SCALE_BAR_WIDTH / scale));
  const size = Number(
    (power * ([5, 2].find((step) => step * power * scale <= MAX_SCALE_BAR_WIDTH) ?? 1)).toPrecision(1),
  );
  bar.style.width = `calc(${MAX_SCALE_BAR_WIDTH}px + ${0.9 * label.length}ch)`;
  bar.firstChild.style.width = `${size * scale + 2}px`; // between the centres of its two ticks
  bar.lastChild.textContent = formatTemplate(label, { size });
}
