// Draws what surrounds every page: the navigation, the masthead, and the banner that warns of data
// that is not live.

import { hasToken } from "./api.js";
import { html } from "./dom.js";
import { clockTime, date, durationText, keyToLabel, localParts, timestamp } from "./format.js";
import { activeAlarms, priorityMark } from "./parts/alarms.js";
import { icon } from "./parts/icons.js";
import { signIn, signOut } from "./session.js";
import { pageUrl, state } from "./state.js";

const THEME_KEY = "hydrotwin.theme";
const MODES = {
  monitor: "The twin only monitors, and never writes to the plant.",
  advise: "The twin proposes, and an operator approves each command.",
  control: "The twin commands the plant, and its safety guards check each command.",
};
// The keys are those that the daemon sends. `isStale` marks values that are out of date, and
// `isModelOnly` marks values that no reading supports.
const HEALTH_ISSUES = {
  starting: { label: "Starting", text: "The twin is starting." },
  failed: {
    label: "Twin failed",
    text: "The twin's last update failed, and it is sending no commands.",
    isStale: true,
  },
  late: { label: "Old data", text: "The twin has stopped updating.", isStale: true },
  blind: {
    label: "No readings",
    text: "No good reading is coming from the plant. Every value here comes from the model alone.",
    isModelOnly: true,
  },
  unsolved: {
    label: "Not solved",
    text: "The network is not solved, so there are no levels, flows or pressures.",
  },
};

// Returns the reason why the page does not show the present state, or undefined if it does.
export function healthIssue() {
  if (state.connected) return HEALTH_ISSUES[state.frame.healthIssue];
  if (state.needsToken)
    return { label: "Not signed in", text: "Sign in with a valid token.", isStale: true };
  if (!state.hasFailed)
    return {
      label: document.hidden ? "Paused" : "Connecting",
      isStale: Boolean(state.frame),
      isQuiet: true,
    };
  const silence = state.lastFrameAt
    ? ` for ${durationText((Date.now() - state.lastFrameAt) / 1000)}`
    : "";
  return {
    label: "Connection lost",
    text: `Nothing has come from the twin${silence}. Trying again.`,
    isStale: true,
  };
}

export function banner() {
  const { label, text, isStale, isQuiet } = healthIssue() ?? { isQuiet: true };
  if (isQuiet) return null;
  const time = isStale && state.frame?.time;
  return html(
    "p",
    {},
    icon("broken"),
    html("strong", {}, label),
    text,
    time && ` This is the network as it was on ${timestamp(time)}.`,
  );
}

export function tabTitle() {
  const unacknowledged = activeAlarms().filter((alarm) => !alarm.acknowledged).length;
  return [
    healthIssue()?.label,
    unacknowledged && `(${unacknowledged})`,
    state.site?.title,
    "· hydrotwin",
  ]
    .filter(Boolean)
    .join(" ");
}

export function navigation(pages, current) {
  const alarms = activeAlarms();
  const waiting = state.frame?.commands?.filter((command) => command.stage === "proposed").length;
  const badges = {
    alarms: alarms.length > 0 && html("span.badge", {}, priorityMark(alarms[0]), alarms.length),
    journal:
      waiting > 0 && html("span.badge.attention", { title: "Waiting for approval" }, waiting),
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
        { href: pageUrl(page), "aria-current": page === current && "page" },
        icon(page),
        html("span.label", {}, keyToLabel(page)),
        badges[page],
      ),
    ),
  ];
}

export function masthead() {
  const { site, frame, operator } = state;
  const issue = healthIssue();
  return [
    html("h1", { title: site?.title }, site?.title),
    site && html("span.chip", { title: MODES[site.mode] }, `${keyToLabel(site.mode)} mode`),
    html(
      "span.chip.liveness",
      { class: issue && !issue.isQuiet && "lost" },
      icon(issue ? "broken" : "live"),
      issue?.label ?? "Live",
    ),
    html(
      "time",
      {},
      frame?.time && [
        html("span", {}, date(frame.time)),
        html("b", {}, `${clockTime(frame.time)}:${localParts(frame.time).second}`),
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
  document.documentElement.dataset.theme = localStorage.getItem(THEME_KEY) ?? preferred;
}

function switchTheme() {
  localStorage.setItem(
    THEME_KEY,
    document.documentElement.dataset.theme === "dark" ? "light" : "dark",
  );
  restoreTheme();
  dispatchEvent(new Event("resize")); // The map's canvas does not follow style sheets by itself.
}
