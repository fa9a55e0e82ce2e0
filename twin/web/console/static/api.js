// Talks to the daemon. The token lives in this tab's storage and travels only in a header.

import { redraw, state } from "./state.js";

const TOKEN = "hydrotwin.token";

export class Refusal extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : `the daemon answered ${status}`);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export function keepToken(token) {
  if (token) sessionStorage.setItem(TOKEN, token);
  else sessionStorage.removeItem(TOKEN);
}

export async function request(path, options) {
  const headers = { ...options?.headers };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const response = await fetch(path, { ...options, headers });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(response.status, answer.detail);
}

export const read = async (path, options) => (await request(path, options)).json();
export const query = (path, parameters) => `${path}?${new URLSearchParams(parameters)}`;

const entries = new Map();

// What the daemon last gave under this name, or undefined until it has. It is asked again when
// `version` changes, but at most once in `gap` milliseconds; each answer redraws the page.
export function remote(name, { version = null, gap = 0, load = () => read(name) } = {}) {
  if (!entries.has(name)) entries.set(name, { askedAt: -Infinity });
  const entry = entries.get(name);
  const isDue =
    entry.version !== version && performance.now() - entry.askedAt >= (entry.failure ? 3000 : gap);
  if (isDue && !entry.isBusy && state.connected) {
    Object.assign(entry, { isBusy: true, askedAt: performance.now() });
    load()
      .then((value) => Object.assign(entry, { value, version, failure: null }))
      // An answer that could not be renewed is dropped, lest it be taken for the present.
      .catch((failure) => Object.assign(entry, { value: undefined, version: undefined, failure }))
      .finally(() => {
        entry.isBusy = false;
        redraw();
      });
  }
  return entry.value;
}

export const failureOf = (name) => entries.get(name)?.failure?.message;
export const forgetRemotes = () => entries.clear();
