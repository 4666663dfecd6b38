// The search box for stations.
import { createElement, formatTemplate, setLabel } from "./dom.js";

const MAX_SUGGESTION_COUNT = 30;

// `getNames()` returns the current names, and `onMatch(name)` is called with the best match.
export function createSearchBox(messages, getNames, onMatch) {
  const list = createElement("datalist", { id: "station-names" });
  const notFound = createElement("span", { className: "not-found", role: "status" });
  const searchInput = createElement("input", { type: "search", placeholder: messages.find, autocomplete: "off" });
  searchInput.setAttribute("list", list.id);

  function updateSuggestions() {
    notFound.textContent = "";
    list.replaceChildren(
      ...findMatchingNames(searchInput.value, getNames()).map((value) => createElement("option", { value })),
    );
  }

  function submitSearch() {
    const [name] = findMatchingNames(searchInput.value, getNames());
    if (name) onMatch(name);
    else if (searchInput.value.trim())
      notFound.textContent = formatTemplate(messages.notFound, { name: searchInput.value });
  }

  searchInput.addEventListener("input", updateSuggestions);
  searchInput.addEventListener("change", submitSearch);
  searchInput.addEventListener("keydown", (event) => event.key === "Enter" && submitSearch());
  return [setLabel(searchInput, messages.find), notFound, list];
}

// Order: the exact name, then by the position of `text` within the name.
function findMatchingNames(text, names) {
  const query = text.trim().toLowerCase();
  const rank = (name) => (name === text ? -2 : name.length === query.length ? -1 : name.toLowerCase().indexOf(query));
  const matches = query ? names.filter((name) => name.toLowerCase().includes(query)) : [];
  return matches.sort((first, second) => rank(first) - rank(second)).slice(0, MAX_SUGGESTION_COUNT);
}
