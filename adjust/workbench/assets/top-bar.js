// The title, the progress, and the buttons that apply to the whole project.
import { createDiv, createLanguageSelect } from "./controls.js";
import { createButton, createElement, formatTemplate } from "./dom.js";
import { openOutputForm, openSigmaForm } from "./forms.js";
import { messages } from "./client.js";

const TOAST_DURATION_MS = 7000;

export class TopBar {
  #timer = 0;
  #lastNotification = null;

  constructor(workbench) {
    this.workbench = workbench;
    this.title = createElement("h1");
    this.status = createElement("span", { className: "status", role: "status" });
    this.toast = createElement("p", { className: "toast", role: "alert", hidden: true });
    this.toast.onclick = () => (this.toast.hidden = true);
    this.undo = createButton(`↶ ${messages.undo}`, () => workbench.enqueueRequest("edit_history", { do: "undo" }), {
      id: "undo",
    });
    this.redo = createButton(`↷ ${messages.redo}`, () => workbench.enqueueRequest("edit_history", { do: "redo" }), {
      id: "redo",
    });
    this.sigmas = createButton(`${messages.sigmas}…`, () => openSigmaForm(workbench), { id: "sigmas" });
    this.write = createButton(`${messages.write}…`, () => openOutputForm(workbench), { id: "write" });
    this.save = createButton(messages.save, () => workbench.enqueueRequest("save_project"), {
      id: "save",
      className: "primary",
    });
    const buttons = createDiv(
      "buttons",
      this.undo,
      this.redo,
      this.sigmas,
      this.write,
      this.save,
      createLanguageSelect(),
    );
    this.root = createDiv("top", createDiv("titles", this.title, this.status), buttons, this.toast);
  }

  update() {
    const { state, result } = this.workbench;
    const count = state.changes.length;
    const saveStatus = count ? formatTemplate(messages.unsaved, { count }) : messages.allSaved;
    this.title.textContent = result?.title || state.project;
    document.title = `${count ? "● " : ""}${state.project} – adjust`;
    this.status.textContent = [
      result?.title && state.project,
      state.isCurrent && saveStatus,
      state.stage && describeStage(state.stage),
    ]
      .filter(Boolean)
      .join(" · ");
    Object.assign(this.undo, { disabled: !count, title: state.changes.at(-1)?.summary ?? "" });
    Object.assign(this.redo, { disabled: !state.redo, title: state.redo });
    this.save.disabled = !count;
    this.sigmas.disabled = !result?.tables;
    this.write.disabled = !result?.isAdjusted;
    const hasConflicts = state.changes.some((change) => change.conflict);
    const notification = [state.notification, hasConflicts ? messages.conflicts : ""].join(" ").trim();
    if (this.toast.textContent === messages.connectionLost) this.toast.hidden = true;
    if (notification && notification !== this.#lastNotification && this.#lastNotification !== null)
      this.#showToast(notification, hasConflicts);
    this.#lastNotification = notification;
  }

  showError(text) {
    this.#showToast(text, true);
  }

  #showToast(text, isError) {
    Object.assign(this.toast, { textContent: text, hidden: false });
    this.toast.classList.toggle("error", isError);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => (this.toast.hidden = true),
      isError || text.length > 20 ? TOAST_DURATION_MS : TOAST_DURATION_MS / 4,
    );
  }
}

function describeStage(stage) {
  const iteration = /^iteration (\d+)/.exec(stage);
  if (iteration) return formatTemplate(messages.iterating, { count: iteration[1] });
  const texts = {
    reading: messages.reading,
    precisions: messages.testing,
    closures: messages.closing,
    causes: messages.causes,
  };
  return texts[stage] ?? messages.adjusting;
}
