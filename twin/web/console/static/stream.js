// Follows the daemon's frames, and notices when they stop. It reads the event stream with fetch,
// because an EventSource could carry the token only in its URL.

import { request } from "./api.js";

const SILENCE = 7000; // Milliseconds. The daemon sends a frame at least every two seconds.
const RETRY = 1500;

const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));

export async function follow({ onOpen, onFrame, onLoss }) {
  for (;;) {
    await untilVisible();
    const connection = new AbortController();
    // A browser allows six connections to a host, which tabs in the background would use up.
    const letGo = () => document.hidden && connection.abort();
    document.addEventListener("visibilitychange", letGo);
    let watchdog = setTimeout(() => connection.abort(), 4 * SILENCE);
    let failure;
    try {
      await onOpen(connection.signal);
      for await (const frame of frames(
        await request("console/stream", { signal: connection.signal }),
      )) {
        clearTimeout(watchdog);
        watchdog = setTimeout(() => connection.abort(), SILENCE);
        onFrame(frame);
      }
    } catch (error) {
      failure = error;
    }
    clearTimeout(watchdog);
    connection.abort();
    document.removeEventListener("visibilitychange", letGo);
    await onLoss(failure);
    if (!document.hidden) await pause(RETRY);
  }
}

async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) =>
      document.addEventListener("visibilitychange", resolve, { once: true }),
    );
  }
}

// Of the frames that have piled up, only the newest is worth drawing.
async function* frames(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const events = (unfinished + chunk.value).split("\n\n");
    unfinished = events.pop();
    if (events.length) yield JSON.parse(events.at(-1).slice("data: ".length));
  }
}
