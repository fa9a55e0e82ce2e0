// Signs the operator in and out, and sends the operator's actions to the daemon.

import { ApiError, errorText, hasToken, request, requestJson, storeToken } from "./api.js";
import { show } from "./dom.js";
import { redraw, state } from "./state.js";

// Milliseconds for which a notice shows. Both are judgements of the time needed to read it, and an
// error stays longer because it must not be missed.
const NOTICE_TIME = 6000;
const ERROR_NOTICE_TIME = 18000;

const dialog = document.getElementById("sign-in");
const form = dialog.querySelector("form");
let noticeTimer;

// The demo passes its token in the URL's fragment, which a browser never sends to a server.
export function takeTokenFromUrl() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  storeToken(token);
  history.replaceState(null, "", location.pathname);
}

// Asks the daemon which operator the stored token belongs to.
export async function identify() {
  try {
    state.operator = hasToken() ? (await requestJson("console/operator")).name : null;
  } catch (error) {
    state.operator = null;
    if (error.status === 401) storeToken(null);
    if (error.status !== 403) throw error; // A viewer's token gives 403, and is still valid.
  } finally {
    redraw();
  }
}

// Opens the sign-in dialog, and resolves to whether a token was accepted.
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
  storeToken(null);
  location.reload(); // The stream was opened with the token, and must not outlive it.
}

form.elements.cancel.onclick = () => dialog.close();
form.onsubmit = async (event) => {
  event.preventDefault();
  storeToken(form.elements.token.value.trim());
  try {
    await identify();
    form.reset();
    dialog.close("accepted");
  } catch (error) {
    storeToken(null);
    show(
      form.querySelector(".refusal"),
      error.status === 401 ? "That token is not valid." : `${errorText(error)}.`,
    );
  }
};

// Sends an operator's action, and resolves to whether it was accepted. The page shows its effect
// only when the twin reports it in a frame.
export async function sendAction(path, successText) {
  if (!state.operator) {
    // The plant can change while a token is typed, so the operator must look again and repeat the
    // action.
    if (await signIn())
      notify(
        state.operator
          ? "Signed in. Nothing has been changed yet."
          : "That token gives read-only access.",
      );
    return false;
  }
  try {
    await request(path, { method: "POST" });
    notify(successText);
    return true;
  } catch (error) {
    const isUnanswered = !(error instanceof ApiError);
    notify(
      isUnanswered
        ? "The twin did not answer. See the journal for whether it was done."
        : `Not done. ${errorText(error)}.`,
      "refused",
    );
    return false;
  }
}

function notify(text, tone = "") {
  const notice = document.getElementById("notice");
  notice.className = tone;
  show(notice, text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => show(notice), tone ? ERROR_NOTICE_TIME : NOTICE_TIME);
}
