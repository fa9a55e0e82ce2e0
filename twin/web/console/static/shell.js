// What surrounds every page: navigation, masthead, and the banner for data that is not live.

import { hasToken } from "./api.js";
import { html } from "./dom.js";
import { clock, date, local, sentence, span, stamp } from "./format.js";
import { priorityMark, standingAlarms } from "./parts/alarms.js";
import { icon } from "./parts/icons.js";
import { signIn, signOut } from "./session.js";
import { address, state } from "./state.js";

const THEME = "hydrotwin.theme";
const MODES = {
  monitor: "The twin watches, and never writes.",
  advise: "The twin proposes, and an operator approves each command.",
  control: "The twin commands the plant, within its guards.",
};
const TROUBLES = {
  starting: { label: "Starting", text: "The twin is starting." },
  failed: {
    label: "Twin failed",
    text: "The twin's last tick failed, and it commands nothing.",
    isOld: true,
  },
  late: { label: "Old data", text: "The twin has stopped ticking.", isOld: true },
  blind: {
    label: "No readings",
    text: "No good reading is coming from the plant. Any value here is the model's guess.",
    isGuess: true,
  },
  unsolved: {
    label: "Not solved",
    text: "The network is not solved, so there are no levels, flows or pressures.",
  },
};

// Why the page does not show the present, if that is so.
export function trouble() {
  if (state.connected) return TROUBLES[state.frame.trouble];
  if (state.needsToken)
    return { label: "Not signed in", text: "The twin asks for a valid token.", isOld: true };
  if (!state.hasFailed)
    return {
      label: document.hidden ? "Paused" : "Connecting",
      isOld: Boolean(state.frame),
      isQuiet: true,
    };
  const silence = state.heardAt ? ` for ${span((Date.now() - state.heardAt) / 1000)}` : "";
  return {
    label: "Connection lost",
    text: `Nothing has come from the twin${silence}. Trying again.`,
    isOld: true,
  };
}

export function banner() {
  const { label, text, isOld, isQuiet } = trouble() ?? { isQuiet: true };
  if (isQuiet) return null;
  const time = isOld && state.frame?.time;
  return html(
    "p",
    {},
    icon("broken"),
    html("strong", {}, label),
    text,
    time && ` This is the network as it was on ${stamp(time)}.`,
  );
}

export function tabTitle() {
  const unseen = standingAlarms().filter((alarm) => !alarm.acknowledged).length;
  return [trouble()?.label, unseen && `(${unseen})`, state.site?.title, "· hydrotwin"]
    .filter(Boolean)
    .join(" ");
}

export function navigation(pages, current) {
  const alarms = standingAlarms();
  const waiting = state.frame?.commands?.filter((command) => command.stage === "proposed").length;
  const badges = {
    alarms: alarms.length > 0 && html("span.badge", {}, priorityMark(alarms[0]), alarms.length),
    journal: waiting > 0 && html("span.badge.asking", { title: "Waiting for approval" }, waiting),
  };
  return [
    html(
      "div.brand",
      {},
      html("img", { src: "console/static/icon.svg", alt: "" }),
      html("span", {}, "hydrotwin"),
    ),
    pages.map((page) =>
      html(
        "a",
        { href: address(page), "aria-current": page === current && "page" },
        icon(page),
        html("span.label", {}, sentence(page)),
        badges[page],
      ),
    ),
  ];
}

export function masthead() {
  const { site, frame, operator } = state;
  const problem = trouble();
  return [
    html("h1", { title: site?.title }, site?.title),
    site && html("span.chip", { title: MODES[site.mode] }, `${sentence(site.mode)} mode`),
    html(
      "span.chip.liveness",
      { class: problem && !problem.isQuiet && "lost" },
      icon(problem ? "broken" : "live"),
      problem?.label ?? "Live",
    ),
    html(
      "time",
      {},
      frame?.time && [
        html("span", {}, date(frame.time)),
        html("b", {}, `${clock(frame.time)}:${local(frame.time).second}`),
        html("span.zone", {}, site.timezone),
      ],
    ),
    html(
      "button.quiet",
      { onclick: switchTheme, "aria-label": "Switch between light and dark" },
      icon("theme"),
    ),
    hasToken()
      ? html(
          "button.quiet",
          { onclick: signOut, title: "Sign out" },
          icon("person"),
          operator ?? "Read only",
        )
      : html("button", { onclick: signIn }, "Sign in"),
  ];
}

export function restoreTheme() {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? preferred;
}

function switchTheme() {
  localStorage.setItem(THEME, document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  restoreTheme();
  dispatchEvent(new Event("resize")); // The map's canvas does not follow style sheets by itself.
}
