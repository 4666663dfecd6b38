// The actions on the selection, below the tables.
import { createDiv, createInput, createSelect } from "./controls.js";
import { createButton, createElement, formatTemplate, setLabel } from "./dom.js";
import { openControlForm, openCorrectionForm, openRenameForm } from "./forms.js";
import { describeError, messages } from "./client.js";

export class ActionBar {
  constructor(parent, workbench) {
    this.workbench = workbench;
    this.title = createElement("b");
    this.effect = createElement("p", { className: "effect", role: "status" });
    this.reason = setLabel(createInput("reason", "", { placeholder: messages.reason }), messages.reason);
    this.scope = setLabel(
      createSelect("scope", { measure: messages.measure, row: messages.row, setup: messages.setup }),
      messages.scope,
    );
    this.scope.onchange = () => this.update();
    this.disableButton = createButton(messages.disable, () => this.#setUse(false), { id: "disable" });
    this.enableButton = createButton(messages.enable, () => this.#setUse(true), { id: "enable" });
    const previewButton = createButton(messages.whatIf, () => this.#showPreview(), { id: "what-if" });
    const correct = createButton(
      `${messages.correct}…`,
      () => openCorrectionForm(workbench, this.#getIds(), this.title.textContent),
      {
        id: "correct",
      },
    );
    this.rowControls = createDiv(
      "group",
      this.disableButton,
      this.enableButton,
      this.scope,
      this.reason,
      previewButton,
      correct,
    );
    this.stationControls = createDiv(
      "group",
      createButton(`${messages.control}…`, () => openControlForm(workbench, this.#getStation()), { id: "control" }),
      createButton(`${messages.rename}…`, () => openRenameForm(workbench, this.#getStation()), { id: "rename" }),
    );
    this.hint = createElement("span", { className: "note" }, messages.hint);
    this.clear = setLabel(
      createButton("✕", () => workbench.selection.set(), { className: "borderless" }),
      messages.deselect,
    );
    this.root = createDiv(
      "action-bar",
      createDiv("group heading", this.hint, this.title, this.stationControls, this.clear),
      this.rowControls,
      this.effect,
    );
    parent.append(this.root);
    workbench.selection.addEventListener("change", () => {
      this.scope.value = "measure";
      this.update();
    });
    this.update();
  }

  update() {
    const { selection, planPane: drawing } = this.workbench;
    const rows = this.#getRows();
    const hasWiderScope = this.scope.value !== "measure";
    this.title.textContent = this.#describeSelection(rows);
    this.root.classList.toggle("active", !selection.isEmpty);
    this.hint.hidden = !selection.isEmpty;
    this.clear.hidden = selection.isEmpty;
    this.stationControls.hidden = this.#getStation() === undefined;
    this.rowControls.hidden = !this.#getIds().length;
    this.disableButton.disabled = !hasWiderScope && rows.length > 0 && rows.every((row) => row.muted);
    this.enableButton.disabled = !hasWiderScope && rows.length > 0 && !rows.some((row) => row.muted);
    if (this.effect.textContent) drawing.showPreview(null);
    this.effect.textContent = "";
  }

  #describeSelection(rows) {
    const { ids, stationFilter, routes } = this.workbench.selection;
    if (rows.length === 1) return rows[0].cells.slice(0, 2).join(" ");
    if (ids.length) return formatTemplate(messages.selected, { count: ids.length });
    const count = rows.length ? ` (${formatTemplate(messages.selected, { count: rows.length })})` : "";
    return (routes[0] ?? stationFilter).join(" – ") + count;
  }

  // Return the marked rows; or, if a line is selected on the plan, all of its rows.
  #getRows() {
    const { selection, tableTabs: sheets } = this.workbench;
    if (selection.ids.length) return sheets.observations.rows.filter((row) => sheets.observations.isMarked(row));
    return selection.stationFilter.length === 2 && sheets.isComplete ? sheets.observations.table.visibleRows : [];
  }

  #getIds() {
    const { ids } = this.workbench.selection;
    return ids.length ? ids : this.#getRows().map((row) => row.id);
  }

  #getStation() {
    const { stationFilter, ids, routes } = this.workbench.selection;
    if (ids.length) return undefined;
    const names = routes.length ? routes.flat() : stationFilter;
    return names.length === 1 ? names[0] : undefined;
  }

  #createAction(use) {
    return { do: "set_use", ids: this.#getIds(), scope: this.scope.value, use, reason: this.reason.value };
  }

  async #setUse(use) {
    if (await this.workbench.enqueueRequest("add_change", { action: this.#createAction(use) })) this.reason.value = "";
  }

  async #showPreview() {
    const { workbench, effect } = this;
    const { ids } = workbench.selection;
    effect.textContent = messages.adjusting;
    const action = this.#createAction(this.disableButton.disabled);
    const preview = await workbench
      .sendRequest("preview_change", { action })
      .catch((error) => ({ text: describeError(error) }));
    if (ids !== workbench.selection.ids) return;
    Object.assign(effect, { textContent: preview.text, className: `effect ${preview.level ?? ""}` });
    workbench.planPane.showPreview(preview.arrows ?? null);
  }
}
