// Draws the demo's buttons, which inject faults into the simulated plant and repair them.

import { cached, requestJson } from "../api.js";
import { html } from "../dom.js";
import { sendAction } from "../session.js";
import { redraw, state } from "../state.js";
import { actionButton } from "./blocks.js";

// Another console may inject a fault too, so the list is refreshed. The milliseconds are a
// judgement.
const REFRESH_INTERVAL = 5000;

// Each fault has the label that injects it, the label that repairs it, and a notice of its effect.
const FAULTS = {
  burst: [
    "Burst a main",
    "Repair the burst at",
    "A main has burst. The twin tells a burst from demand only after its first day of plant time.",
  ],
  pump_trips: ["Trip a pump", "Reset", "A pump has tripped."],
  sensor_stuck: [
    "Stick a sensor",
    "Free",
    "A level sensor is stuck. The twin finds out once the level should have moved.",
  ],
};

// The cache is cleared with each change of page, which would make the bar blink.
let activeFaults = {};
let changes = 0;

export function demoBar() {
  const version = `${changes} ${Math.floor(state.lastFrameAt / REFRESH_INTERVAL)}`;
  activeFaults =
    cached("faults", { version, load: () => requestJson("demo/faults") }) ?? activeFaults;
  const button = ([kind, target]) => {
    const [inject, repair, effect] = FAULTS[kind];
    return actionButton(
      target ? `${repair} ${target}` : inject,
      async () => {
        await sendAction(
          `demo/faults/${kind}/${target ? "repair" : "inject"}`,
          target ? "Repaired." : effect,
        );
        changes += 1;
        redraw();
      },
      { primary: Boolean(target) },
    );
  };
  return [
    html("p", {}, html("b", {}, "Demo"), " This plant is simulated."),
    Object.entries(activeFaults).map(button),
  ];
}
