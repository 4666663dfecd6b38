// A modal form.
import { createDiv, createField, createInput } from "./controls.js";
import { createButton, createElement } from "./dom.js";
import { describeError, messages } from "./client.js";

export class Dialog {
  // If `submit` throws a RequestError, the form shows its message.
  constructor(title, content, submitLabel, submit) {
    this.message = createElement("p", { className: "effect", role: "status" });
    this.submit = createElement("button", { className: "primary" }, submitLabel);
    this.cancel = createButton(messages.cancel, () => this.root.close());
    this.buttons = createDiv("buttons", this.cancel, this.submit);
    this.form = createElement("form", {}, createElement("h2", {}, title), ...content, this.message, this.buttons);
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.runTask(submit);
    };
    this.root = document.body.appendChild(createElement("dialog", { onclose: () => this.root.remove() }, this.form));
    this.root.showModal();
  }

  get values() {
    return Object.fromEntries(new FormData(this.form));
  }

  // The values that differ from their initial ones.
  get changedValues() {
    const differs = ([name, value]) => value.trim() !== (this.form.elements[name].dataset.initial ?? "");
    return Object.fromEntries(Object.entries(this.values).filter(differs));
  }

  showMessage(text, level = "") {
    Object.assign(this.message, { textContent: text, className: `effect ${level}` });
  }

  async runTask(task, progressMessage = "") {
    this.showMessage(progressMessage);
    this.submit.disabled = true;
    await task().catch((error) => this.showMessage(describeError(error), "bad"));
    this.submit.disabled = false;
  }
}

// Return an input that records its initial value.
export function createPrefilledInput(name, value, properties) {
  const control = createInput(name, value, properties);
  control.dataset.initial = value;
  return control;
}

// Open a dialog for one change, with a reason and a preview. `createAction(dialog)` returns the action to send.
export function openChangeDialog(workbench, title, content, createAction, { hasPreview = true } = {}) {
  const { revision } = workbench; // the form's ids refer to this result, even if a newer one arrives while it is open
  const reason = createInput("", "", { className: "reason", required: true });
  const createRequest = () => ({ revision, action: { ...createAction(dialog), reason: reason.value } });
  const dialog = new Dialog(title, [...content, createField(messages.reason, reason)], messages.apply, async () => {
    await workbench.sendRequest("add_change", createRequest());
    dialog.root.close();
  });
  const preview = async () => {
    const { text, level } = await workbench.sendRequest("preview_change", createRequest());
    dialog.showMessage(text, level);
  };
  const previewButton = createButton(messages.whatIf, () => dialog.runTask(preview, messages.adjusting), {
    className: "preview",
  });
  if (hasPreview) dialog.buttons.prepend(previewButton);
  return Object.assign(dialog, { reason });
}
