// The unsaved changes with their reasons, and the project's edits and acknowledgements.
import { createDiv, createInput } from "./controls.js";
import { createButton, createElement, formatTemplate, setLabel } from "./dom.js";
import { messages } from "./client.js";

export class ChangeList {
  root = createDiv("change-list");
  #renderedContent = "";

  constructor(workbench) {
    this.workbench = workbench;
  }

  // Render only if the content has changed, so that a reason being typed keeps its caret.
  update() {
    const { changes } = this.workbench.state;
    const edits = this.workbench.result?.edits ?? [];
    const acknowledgements = this.workbench.result?.acknowledgements ?? [];
    const content = JSON.stringify([changes, edits, acknowledgements]);
    if (content === this.#renderedContent) return;
    this.#renderedContent = content;
    const getReasonInputs = () => [...this.root.querySelectorAll("input")];
    const focused = getReasonInputs().indexOf(document.activeElement);
    const pendingReason = document.activeElement.value;
    getReasonInputs().forEach((reasonInput) => (reasonInput.onchange = null));
    this.root.replaceChildren(
      ...changes.map((change, index) => this.#renderChange(change, index)),
      changes.length ? "" : createElement("p", { className: "note" }, messages.noChanges),
      edits.length ? createElement("h3", {}, messages.savedEdits) : "",
      ...edits.map((edit, index) => this.#renderEntry(edit, { do: "remove_edit", index })),
      acknowledgements.length ? createElement("h3", {}, messages.savedAcknowledgements) : "",
      ...acknowledgements.map((entry, index) => this.#renderEntry(entry, { do: "remove_acknowledgement", index })),
    );
    if (getReasonInputs()[focused]) Object.assign(getReasonInputs()[focused], { value: pendingReason }).focus();
  }

  #renderChange({ summary, reason, conflict }, index) {
    const editHistory = (operation, parameters) =>
      this.workbench.enqueueRequest("edit_history", { do: operation, index, ...parameters });
    const reasonInput = setLabel(createInput("reason", reason, { placeholder: messages.reason }), messages.reason);
    reasonInput.onchange = () => editHistory("set_reason", { reason: reasonInput.value });
    const conflictNote = conflict
      ? createElement("small", {}, formatTemplate(messages.notApplied, { reason: conflict }))
      : "";
    return createDiv(
      conflict ? "change conflict" : "change",
      createElement("span", {}, summary, conflictNote),
      reasonInput,
      conflict ? createButton(messages.force, () => editHistory("force")) : "",
      createButton(messages.discard, () => editHistory("discard")),
    );
  }

  #renderEntry({ line, text }, action) {
    const { workbench } = this;
    const code = createElement(
      "code",
      { onclick: () => workbench.source.show({ file: workbench.state.project, line }) },
      text,
    );
    return createDiv(
      "change",
      code,
      createButton(messages.remove, () => workbench.enqueueRequest("add_change", { action })),
    );
  }
}
