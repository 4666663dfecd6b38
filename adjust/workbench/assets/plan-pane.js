// The report's plan, with selectable colour schemes, and arrows for actual or previewed coordinate shifts.
import { createSelect } from "./controls.js";
import { createElement, setLabel } from "./dom.js";
import { Plan } from "./plan.js";
import { messages } from "./client.js";
import { computeBounds } from "./viewport.js";

export class PlanPane {
  #data = null;
  #previewArrows = null;

  constructor(root, workbench) {
    this.root = root;
    this.plan = new Plan(root, { selection: workbench.selection, messages });
    const options = { w: messages.w, redundancy: messages.redundancy, kind: messages.kind };
    this.colours = setLabel(createSelect("colours", options, sessionStorage.colours), messages.colourBy);
    this.colours.onchange = () => {
      sessionStorage.colours = this.colours.value;
      this.#draw();
    };
    this.plan.root.querySelector(".plan-tools input").before(this.colours);
    // Overlaid on the plan, since a longer legend would resize it under the pointer.
    this.arrowNote = this.plan.canvas.parentNode.appendChild(createElement("p", { className: "arrow-note" }));
    this.empty = root.appendChild(createElement("p", { className: "table-empty" }, messages.noPlan));
    this.plan.root.hidden = true;
  }

  // If there is no plan, as while the project is temporarily invalid, the previous one stays, faded.
  update({ plan: data }) {
    this.root.classList.toggle("stale", !data);
    if (!data) return;
    // Drawing a large plan would delay the numbers, so they are painted first.
    if (this.plan.isLarge) requestAnimationFrame(() => setTimeout(() => this.#setData(data)));
    else this.#setData(data);
  }

  #setData(data) {
    const previous = this.#data && this.plan.view.bounds;
    this.#data = data;
    this.#previewArrows = null;
    this.empty.hidden = true;
    this.plan.root.hidden = false;
    this.colours.disabled = !data.colourings.w;
    this.#draw();
    if (previous && hasBoundsShifted(previous, computeBounds(this.plan.stations))) {
      this.plan.view.fit();
      this.plan.draw();
    }
  }

  // Null restores the shifts since the last save.
  showPreview(arrows) {
    if (arrows === this.#previewArrows) return;
    this.#previewArrows = arrows;
    this.#draw();
  }

  showSelection() {
    if (this.#data) this.plan.showSelection();
  }

  #draw() {
    const data = this.#data;
    if (!data) return;
    const { strokes, lines } = data.colourings[this.colours.value] ?? data.colourings.kind;
    const arrows = this.#previewArrows ?? data.arrows;
    const byName = new Map(arrows?.names.map((name, index) => [name, arrows.pixels[index]]));
    const getShifts = (axis) => data.stations.name.map((name) => byName.get(name)?.[axis] ?? 0);
    this.plan.setData({
      ...data,
      strokes,
      lines: { ...data.lines, stroke: lines },
      stations: arrows ? { ...data.stations, movedEast: getShifts(0), movedNorth: getShifts(1) } : data.stations,
    });
    this.arrowNote.textContent = arrows?.note ?? "";
  }
}

// True, for example, when control moves a free network, or when a gross blunder is removed.
function hasBoundsShifted(previous, current) {
  const size = Math.max(current.east - current.west, current.north - current.south);
  return ["west", "east", "south", "north"].some((side) => Math.abs(current[side] - previous[side]) > size / 4);
}
