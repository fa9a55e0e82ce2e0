// Makes requests to the daemon, and caches the answers. The sign-in token is kept in this tab's
// storage, and is sent only in a header.

import { capitalised } from "./format.js";
import { redraw, state } from "./state.js";

const TOKEN_KEY = "hydrotwin.token";
// Milliseconds before a failed request is repeated. This is a judgement: a shorter delay recovers
// sooner, and loads a daemon that is already in difficulty.
const RETRY_DELAY = 3000;

// The daemon answered a request with an error status.
export class ApiError extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : `the daemon answered ${status}`);
    this.status = status;
  }
}

export const errorText = (error) =>
  error instanceof ApiError ? capitalised(error.message) : "The twin did not answer";

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

export function storeToken(token) {
  if (token) sessionStorage.setItem(TOKEN_KEY, token);
  else sessionStorage.removeItem(TOKEN_KEY);
}

export async function request(path, options) {
  const headers = { ...options?.headers };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`;
  const response = await fetch(path, { ...options, headers });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new ApiError(response.status, answer.detail);
}

export const requestJson = async (path, options) => (await request(path, options)).json();
export const query = (path, parameters) => `${path}?${new URLSearchParams(parameters)}`;

const entries = new Map();

// Returns the answer that is cached under `name`, or undefined until the first one arrives. The
// daemon is asked again when `version` changes, but at most once in `minInterval` milliseconds.
// Each answer redraws the page. Without `load`, the name is also the path to request.
export function cached(
  name,
  { version = null, minInterval = 0, load = () => requestJson(name) } = {},
) {
  if (!entries.has(name)) entries.set(name, { askedAt: -Infinity });
  const entry = entries.get(name);
  const interval = entry.failure ? RETRY_DELAY : minInterval;
  const isDue = entry.version !== version && performance.now() - entry.askedAt >= interval;
  if (isDue && !entry.isBusy && state.connected) {
    Object.assign(entry, { isBusy: true, askedAt: performance.now() });
    load()
      .then((value) => Object.assign(entry, { value, version, failure: null }))
      // If the refresh fails, the old answer is dropped so that nobody takes it for current.
      .catch((failure) => Object.assign(entry, { value: undefined, version: undefined, failure }))
      .finally(() => {
        entry.isBusy = false;
        redraw();
      });
  }
  return entry.value;
}

export const cachedError = (name) => entries.get(name)?.failure?.message;
export const clearCache = () => entries.clear();
