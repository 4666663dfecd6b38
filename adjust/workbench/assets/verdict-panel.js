// The verdict, the suggestions with their previews, and the items that need attention.
import { createDiv } from "./controls.js";
import { createButton, createElement, formatTemplate } from "./dom.js";
import { openAcknowledgementForm } from "./forms.js";
import { describeError, messages } from "./client.js";

const PREVIEW_DELAY_MS = 250; // after a result, before the suggestions are previewed automatically

export class VerdictPanel {
  #renderedFacts = "";
  #open = { attention: true, warnings: false, acknowledged: true, details: true };

  constructor(root, workbench) {
    Object.assign(this, { root, workbench });
  }

  update(result) {
    // New numbers reset the scroll position; the later arrival of their likely causes does not.
    const factsJson = JSON.stringify(result.facts);
    const top = factsJson === this.#renderedFacts ? this.root.scrollTop : 0;
    this.#renderedFacts = factsJson;
    const [first, ...facts] = result.facts;
    const cards = result.suggestions.map((suggestion) => this.#renderSuggestion(suggestion, result.isFast));
    const findCard = ({ index }) =>
      cards[result.suggestions.findIndex(({ action }) => action.do === "warning" && action.index === index)];
    const items = createElement(
      "ul",
      {},
      ...result.attention.map((item) => createElement("li", {}, this.#createLink(item))),
    );
    const isAttentionCollapsed = result.isAdjusted && cards.length > 0 && result.attention.length > 0;
    const list = createElement(
      "dl",
      {},
      ...facts.flatMap(([name, value]) => [createElement("dt", {}, name), createElement("dd", {}, value)]),
    );
    const groups = Object.groupBy(result.diagnostics, (diagnostic) =>
      diagnostic.acknowledgement ? "acknowledged" : diagnostic.severity,
    );
    const { critical = [], warning = [], info = [], acknowledged = [] } = groups;
    const criticalRows = critical.map((diagnostic) => this.#renderDiagnostic(diagnostic, findCard(diagnostic)));
    const otherCards = cards.filter((card) => !criticalRows.includes(card));
    const notes = createElement("ul", { className: "note" }, ...info.map((note) => createElement("li", {}, note.text)));
    this.root.className = `pane verdict ${result.level}`;
    this.root.replaceChildren(
      createElement("p", { className: "headline" }, result.headline),
      first ? createElement("p", { className: "fit" }, createElement("b", {}, first[0]), " ", first[1]) : "",
      result.since ? createElement("p", { className: "since" }, result.since) : "",
      ...criticalRows,
      ...(isAttentionCollapsed
        ? [...otherCards, this.#createDetails("attention", `${messages.attention} (${result.attention.length})`, items)]
        : [items, ...otherCards]),
      this.#renderDiagnosticGroup("acknowledged", acknowledged),
      this.#renderDiagnosticGroup("warnings", warning),
      facts.length ? this.#createDetails("details", messages.details, list, notes) : "",
    );
    this.root.scrollTop = top;
    if (result.isFast) this.#previewAll(cards);
  }

  #renderDiagnosticGroup(name, diagnostics) {
    const rows = diagnostics.map((diagnostic) => this.#renderDiagnostic(diagnostic));
    return rows.length ? this.#createDetails(name, `${messages[name]} (${rows.length})`, ...rows) : "";
  }

  // `card` is the diagnostic's suggestion, if it has one, which then serves as its row.
  #renderDiagnostic(diagnostic, card) {
    const { severity, acknowledgement, text } = diagnostic;
    if (acknowledgement) {
      const reason = createElement("b", {}, `${messages.reason}: ${acknowledgement}`);
      return createDiv("diagnostic acknowledged", createDiv("", this.#createLink(diagnostic), reason));
    }
    const label = severity === "critical" ? formatTemplate(messages.critical, { text }) : text;
    const acknowledge = createButton(messages.acknowledge, () => openAcknowledgementForm(this.workbench, diagnostic));
    if (card) {
      card.classList.add("diagnostic", severity);
      card.querySelector("a, span").textContent = label;
      card.append(acknowledge);
      return card;
    }
    return createDiv(
      `diagnostic ${severity}`,
      createDiv("", this.#createLink({ ...diagnostic, text: label })),
      acknowledge,
    );
  }

  #createDetails(name, title, ...content) {
    const details = createElement(
      "details",
      { open: this.#open[name] },
      createElement("summary", {}, title),
      ...content,
    );
    details.ontoggle = () => (this.#open[name] = details.open);
    return details;
  }

  // Link to the rows that an item refers to, or to the source line of an error.
  #createLink({ text, ids = [], routes = [], section, file, line }, afterNavigation = () => {}) {
    const { workbench } = this;
    const isInFile = workbench.result.files.includes(file);
    if (!isInFile && !routes.length) return createElement("span", {}, text);
    const navigate = (event) => {
      event.preventDefault();
      if (isInFile) workbench.source.show({ file, line });
      else workbench.revealSelection({ ids, routes }, section);
      afterNavigation();
    };
    return createElement("a", { href: "#", onclick: navigate }, text);
  }

  #renderSuggestion(suggestion, isFast) {
    const { workbench } = this;
    const { action } = suggestion;
    const effect = createElement("span", { className: "effect" });
    let arrows = null;
    const showArrows = () => arrows && workbench.planPane.showPreview(arrows);
    const previewButton = createButton(messages.whatIf, () => card.loadPreview().then(showArrows), { hidden: isFast });
    const accept = createButton(messages.accept, () => workbench.enqueueRequest("add_change", { action }), {
      className: "accept",
    });
    const card = createDiv(
      "suggestion",
      createDiv("", this.#createLink(suggestion, showArrows), effect),
      previewButton,
      accept,
    );
    accept.title = suggestion.edits?.join("\n") ?? "";
    card.onpointerenter = (event) => event.pointerType === "mouse" && showArrows();
    card.onpointerleave = (event) => event.pointerType === "mouse" && arrows && workbench.planPane.showPreview(null);
    card.loadPreview = async () => {
      previewButton.hidden = true;
      effect.textContent = messages.adjusting;
      const preview = await workbench
        .sendRequest("preview_change", { action })
        .catch((error) => ({ text: describeError(error) }));
      Object.assign(effect, { textContent: preview.text, className: `effect ${preview.level ?? ""}` });
      arrows = preview.arrows;
    };
    return card;
  }

  async #previewAll(cards) {
    await new Promise((resolve) => setTimeout(resolve, PREVIEW_DELAY_MS));
    for (const card of cards) {
      if (card.isConnected && this.workbench.state.isCurrent) await card.loadPreview();
    }
  }
}
