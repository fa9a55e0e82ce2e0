// Receives the daemon's frames, and reconnects when they stop. A frame holds what the pages need of
// one tick. The event stream is read with fetch, because an EventSource could carry the token only
// in its URL.

import { request } from "./api.js";

// These are in milliseconds. The daemon sends a frame at least every two seconds, so a silence this
// long means that three frames in a row are missing.
const SILENCE_TIMEOUT = 7000;
// The other two are judgements. Connecting takes several requests, and so is given longer. A
// shorter delay would reconnect sooner, and would send more requests to a daemon that is down.
const CONNECT_TIMEOUT = 4 * SILENCE_TIMEOUT;
const RECONNECT_DELAY = 1500;

const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));

export async function follow({ onOpen, onFrame, onLoss }) {
  for (;;) {
    await untilVisible();
    const connection = new AbortController();
    // A browser allows six connections to a host, which tabs in the background would use up.
    const closeIfHidden = () => document.hidden && connection.abort();
    document.addEventListener("visibilitychange", closeIfHidden);
    let watchdog = setTimeout(() => connection.abort(), CONNECT_TIMEOUT);
    let failure;
    try {
      await onOpen(connection.signal);
      for await (const frame of frames(
        await request("console/stream", { signal: connection.signal }),
      )) {
        clearTimeout(watchdog);
        watchdog = setTimeout(() => connection.abort(), SILENCE_TIMEOUT);
        onFrame(frame);
      }
    } catch (error) {
      failure = error;
    }
    clearTimeout(watchdog);
    connection.abort();
    document.removeEventListener("visibilitychange", closeIfHidden);
    await onLoss(failure);
    if (!document.hidden) await pause(RECONNECT_DELAY);
  }
}

async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) =>
      document.addEventListener("visibilitychange", resolve, { once: true }),
    );
  }
}

// Yields the stream's frames. When several arrive together, only the newest is worth drawing.
async function* frames(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const events = (unfinished + chunk.value).split("\n\n");
    unfinished = events.pop();
    if (events.length) yield parseFrame(events.at(-1));
  }
}

// Decodes one event, and gives two of its fields the names that the pages use.
function parseFrame(event) {
  const {
    trouble: healthIssue,
    outlook: forecast,
    ...rest
  } = JSON.parse(event.slice("data: ".length));
  return { ...rest, healthIssue, forecast };
}
