// Starts the console. It follows the daemon's stream of frames, and draws the page named in the
// URL.

import { clearCache, requestJson } from "./api.js";
import { show } from "./dom.js";
import { useSiteFormats } from "./format.js";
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
import { identify, signIn, takeTokenFromUrl } from "./session.js";
import { banner, healthIssue, masthead, navigation, restoreTheme, tabTitle } from "./shell.js";
import { onChange, redraw, state } from "./state.js";
import { follow } from "./stream.js";

// Each function makes a page. A page's `view(parameters)` returns its elements. If the page also
// has `afterDraw(root)`, that is called once the elements are in the document.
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
    clearCache();
    show(part("page"));
    part("page").scrollTo(0, 0);
    current = { name, page: PAGES[name]() };
  }
  document.title = tabTitle();
  document.body.classList.toggle("stale", Boolean(healthIssue()?.isStale));
  document.body.classList.toggle("model-only", Boolean(healthIssue()?.isModelOnly));
  show(part("navigation"), navigation(Object.keys(PAGES), name));
  show(part("masthead"), masthead());
  show(part("banner"), banner());
  if (!state.frame?.time) return show(part("page"));
  show(part("demo"), state.site.demo && demoBar());
  try {
    show(part("page"), current.page.view(Object.fromEntries(new URLSearchParams(query))));
    current.page.afterDraw?.(part("page"));
  } catch (error) {
    // Otherwise the page's last values would stay on screen while the masthead says "Live".
    show(part("page"), `This page cannot be drawn: ${error.message}`);
    throw error;
  }
}

async function onOpen(signal) {
  await identify();
  const site = await requestJson("console/site", { signal });
  // A daemon that has restarted may have another model, or a newer version of the console.
  if (state.site && state.site.run !== site.run) location.reload();
  state.site = site;
  useSiteFormats(site);
}

function onFrame(frame) {
  Object.assign(state, { frame, connected: true, lastFrameAt: Date.now() });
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

takeTokenFromUrl();
restoreTheme();
onChange(draw);
addEventListener("hashchange", redraw);
addEventListener("resize", redraw);
setInterval(() => state.connected || redraw(), 1000); // The banner counts the seconds.
redraw();
follow({ onOpen, onFrame, onLoss });
