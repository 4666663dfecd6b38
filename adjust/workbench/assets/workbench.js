// The workbench's main view. It polls the server for updates, and forwards the user's actions.
import { ActionBar } from "./action-bar.js";
import { ChangeList } from "./change-list.js";
import { createDiv } from "./controls.js";
import { PlanPane } from "./plan-pane.js";
import { Selection } from "./selection.js";
import { describeError, messages, sendRequest } from "./client.js";
import { TableTabs } from "./table-tabs.js";
import { SourceView } from "./source-view.js";
import { TopBar } from "./top-bar.js";
import { VerdictPanel } from "./verdict-panel.js";

const RETRY_DELAY_MS = 2000;

// Dispatches "result" after it has displayed a new adjustment.
export class Workbench extends EventTarget {
  selection = new Selection();
  state = { version: -1, changes: [] };
  revision = 0; // of the displayed result
  result = null;
  #queue = Promise.resolve();

  constructor() {
    super();
    const panes = Object.fromEntries(
      ["verdict", "plan", "tables", "source"].map((name) => [name, createDiv(`pane ${name}`)]),
    );
    this.topBar = new TopBar(this);
    document.body.replaceChildren(createDiv("workbench", this.topBar.root, ...Object.values(panes)));
    this.changeList = new ChangeList(this);
    this.verdict = new VerdictPanel(panes.verdict, this);
    this.planPane = new PlanPane(panes.plan, this);
    this.tableTabs = new TableTabs(panes.tables, this);
    this.actions = new ActionBar(panes.tables, this);
    this.source = new SourceView(panes.source, this);
    addEventListener("keydown", (event) => this.#onKeyDown(event));
    this.#pollUpdates();
  }

  // Send a request about the displayed result.
  sendRequest(name, data = {}) {
    return sendRequest(name, { revision: this.revision, ...data });
  }

  // Send a command after all earlier ones. Resolves to whether it succeeded; a failure has been shown to the user.
  enqueueRequest(name, data = {}) {
    const request = { revision: this.revision, ...data };
    const response = this.#queue.then(() => sendRequest(name, request));
    this.#queue = response.catch((error) => this.topBar.showError(describeError(error)));
    return response.then(
      () => true,
      () => false,
    );
  }

  // Select `state`, and show it in both the tables and the plan.
  revealSelection(state, section) {
    this.selection.set(state);
    this.tableTabs.openTabForSelection(section);
    this.planPane.showSelection();
  }

  async #pollUpdates() {
    for (;;) {
      const update = await this.sendRequest("wait_for_update", { version: this.state.version }).catch(async (error) => {
        this.topBar.showError(describeError(error));
        await new Promise((resolve) => setTimeout(resolve, RETRY_DELAY_MS));
      });
      try {
        if (update) this.#applyUpdate(update);
      } catch (error) {
        reportError(error); // keep polling, so that the change can still be undone
      }
    }
  }

  #applyUpdate({ result, ...state }) {
    this.state = state;
    if (result) Object.assign(this, { result, revision: state.revision });
    this.topBar.update();
    this.changeList.update();
    document.body.classList.toggle("busy", Boolean(state.stage));
    document.body.classList.toggle("outdated", !state.isCurrent);
    if (!result) return this.tableTabs.updateBadges();
    for (const part of [this.verdict, this.tableTabs, this.planPane, this.actions, this.source]) part.update(result);
    this.dispatchEvent(new Event("result"));
  }

  #onKeyDown(event) {
    if (document.querySelector("dialog[open]")) return;
    const isTyping = event.target.matches?.("input:not([type=checkbox])");
    const key = event.key?.toLowerCase();
    if (key === "escape" && !isTyping) return this.selection.set();
    if (!event.ctrlKey && !event.metaKey) return;
    const operation = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key];
    if (key !== "s" && (!operation || isTyping)) return;
    event.preventDefault();
    if (isTyping) event.target.blur(); // sends the reason that is being typed
    if (operation) this.enqueueRequest("edit_history", { do: operation });
    else this.enqueueRequest("save_project");
  }
}
