// The demo's buttons, which break the simulated plant and mend it.

import { read, remote } from "../api.js";
import { html } from "../dom.js";
import { change } from "../session.js";
import { redraw, state } from "../state.js";
import { action } from "./blocks.js";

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

let standing = {}; // Kept here, so that the bar does not blink when the page changes.
let changes = 0;

export function demoBar() {
  const version = `${changes} ${Math.floor(state.heardAt / 5000)}`; // Another console may act too.
  standing = remote("faults", { version, load: () => read("demo/faults") }) ?? standing;
  const button = ([kind, target]) => {
    const [inject, repair, effect] = FAULTS[kind];
    return action(
      target ? `${repair} ${target}` : inject,
      async () => {
        await change(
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
    Object.entries(standing).map(button),
  ];
}
