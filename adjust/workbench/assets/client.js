// The HTTP client, and the messages and options that the server supplies.

export const baseUrl = new URL("../", import.meta.url); // includes the token
export const messages = {};
export const pageOptions = { language: "en", languages: [], exports: {} };

// The server rejected a request, and the message says why.
export class RequestError extends Error {}

export async function sendRequest(name, data = {}) {
  const response = await fetch(new URL(`api/${name}`, baseUrl), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ language: pageOptions.language, ...data }),
  });
  const body = await response.json();
  if (!response.ok) throw new RequestError(body.error);
  return body;
}

export function describeError(error) {
  return error instanceof RequestError ? error.message : messages.connectionLost;
}

// Load the messages and options. Return the wizard's choices if no project is open.
export async function initializePage() {
  const preferredLanguages = navigator.languages.map((locale) => locale.slice(0, 2));
  const {
    messages: translated,
    wizard: wizardChoices,
    ...rest
  } = await sendRequest("get_page_options", { selectedLanguage: sessionStorage.language, preferredLanguages });
  Object.assign(messages, translated);
  Object.assign(pageOptions, rest);
  document.documentElement.lang = pageOptions.language;
  return wizardChoices;
}
