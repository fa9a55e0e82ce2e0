// Starts the console: follows the daemon, and draws the page that the address names.

import { forgetRemotes, read } from "./api.js";
import { show } from "./dom.js";
import { adoptSite } from "./format.js";
import { accuracyPage } from "./pages/accuracy.js";
import { alarmsPage } from "./pages/alarms.js";
import { journalPage } from "./pages/journal.js";
import { mapPage } from "./pages/map.js";
import { outagesPage } from "./pages/outages.js";
import { overviewPage } from "./pages/overview.js";
import { planPage } from "./pages/plan.js";
import { pumpPage } from "./pages/pump.js";
import { trendsPage } from "./pages/trends.js";
import { whatIfPage } from "./pages/what-if.js";
import { demoBar } from "./parts/demo.js";
import { extendTrails } from "./parts/pump-curve.js";
import { identify, signIn, takeTokenFromAddress } from "./session.js";
import { banner, masthead, navigation, restoreTheme, tabTitle, trouble } from "./shell.js";
import { onChange, redraw, state } from "./state.js";
import { follow } from "./stream.js";

// Each makes a page: `view(parameters)` gives its elements, and `shown()` follows if it has one.
const PAGES = {
  overview: overviewPage,
  map: mapPage,
  trends: trendsPage,
  pumps: pumpPage,
  plan: planPage,
  what_if: whatIfPage,
  outages: outagesPage,
  alarms: alarmsPage,
  journal: journalPage,
  accuracy: accuracyPage,
};

const part = (id) => document.getElementById(id);
let current = {};

function draw() {
  const [path, query] = location.hash.slice(2).split("?");
  const name = Object.hasOwn(PAGES, path) ? path : "overview";
  if (name !== current.name) {
    forgetRemotes();
    show(part("page"));
    part("page").scrollTo(0, 0);
    current = { name, page: PAGES[name]() };
  }
  document.title = tabTitle();
  document.body.classList.toggle("old", Boolean(trouble()?.isOld));
  document.body.classList.toggle("guessed", Boolean(trouble()?.isGuess));
  show(part("navigation"), navigation(Object.keys(PAGES), name));
  show(part("masthead"), masthead());
  show(part("banner"), banner());
  if (!state.frame?.time) return show(part("page"));
  show(part("demo"), state.site.demo && demoBar());
  try {
    show(part("page"), current.page.view(Object.fromEntries(new URLSearchParams(query))));
    current.page.shown?.(part("page"));
  } catch (error) {
    // Or the page's last values would stay up, under a masthead that calls them live.
    show(part("page"), `This page cannot be drawn: ${error.message}`);
    throw error;
  }
}

async function onOpen(signal) {
  await identify();
  const site = await read("console/site", { signal });
  // A daemon that was restarted may have another model, or newer pages.
  if (state.site && state.site.run !== site.run) location.reload();
  state.site = site;
  adoptSite(site);
}

function onFrame(frame) {
  Object.assign(state, { frame, connected: true, heardAt: Date.now() });
  extendTrails(frame);
  redraw();
}

async function onLoss(failure) {
  Object.assign(state, {
    connected: false,
    hasFailed: !document.hidden,
    needsToken: failure?.status === 401,
  });
  document.title = tabTitle(); // A tab in the background is not drawn, but its title still shows.
  redraw();
  if (state.needsToken) await signIn();
}

takeTokenFromAddress();
restoreTheme();
onChange(draw);
addEventListener("hashchange", redraw);
addEventListener("resize", redraw);
setInterval(() => state.connected || redraw(), 1000); // The banner counts the seconds.
redraw();
follow({ onOpen, onFrame, onLoss });
