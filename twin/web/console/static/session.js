// Signing in, and making changes as the one who is signed in.

import { hasToken, keepToken, read, Refusal, request } from "./api.js";
import { show } from "./dom.js";
import { capitalised } from "./format.js";
import { redraw, state } from "./state.js";

const NOTICE_TIME = 6000;
const dialog = document.getElementById("sign-in");
const form = dialog.querySelector("form");
let noticeTimer;

// The demo hands its token over in the fragment, which a browser sends to no server.
export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  keepToken(token);
  history.replaceState(null, "", location.pathname);
}

export async function identify() {
  try {
    state.operator = hasToken() ? (await read("console/operator")).name : null;
  } catch (error) {
    state.operator = null;
    if (error.status === 401) keepToken(null);
    if (error.status !== 403) throw error; // It may read, but not change anything.
  } finally {
    redraw();
  }
}

// Resolves to whether a token was accepted.
export function signIn() {
  form.reset();
  show(form.querySelector(".refusal"));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "accepted"), {
      once: true,
    });
  });
}

export function signOut() {
  keepToken(null);
  location.reload(); // The stream was opened with the token, and must not outlive it.
}

form.elements.cancel.onclick = () => dialog.close();
form.onsubmit = async (event) => {
  event.preventDefault();
  keepToken(form.elements.token.value.trim());
  try {
    await identify();
    form.reset();
    dialog.close("accepted");
  } catch (error) {
    keepToken(null);
    show(
      form.querySelector(".refusal"),
      error.status === 401 ? "That token is not valid." : explained(error),
    );
  }
};

// Resolves to whether it was done. The page shows the result only when the twin reports it.
export async function change(path, done) {
  if (!state.operator) {
    // The plant moves on while a token is typed, so the operator looks again before acting.
    if (await signIn())
      notify(
        state.operator ? "Signed in. Nothing has been changed yet." : "That token may only read.",
      );
    return false;
  }
  try {
    await request(path, { method: "POST" });
    notify(done);
    return true;
  } catch (error) {
    const isUnsure = !(error instanceof Refusal);
    notify(
      isUnsure
        ? "The twin did not answer. See the journal for whether it was done."
        : `Not done. ${explained(error)}`,
      "refused",
    );
    return false;
  }
}

const explained = (error) =>
  error instanceof Refusal ? `${capitalised(error.message)}.` : "The twin did not answer.";

function notify(text, tone = "") {
  const notice = document.getElementById("notice");
  notice.className = tone;
  show(notice, text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => show(notice), tone ? 3 * NOTICE_TIME : NOTICE_TIME);
}
