// What the visitor has chosen, and the loop that asks the server for it.

import { OF_A_JOB, readView, writeView } from "./address.js";
import { showAlerts } from "./alerts.js";
import { byId, fill, onChoice, tabs } from "./dom.js";
import { duration } from "./format.js";
import { showHealth, showWarnings } from "./health.js";
import { showKeys } from "./keys.js";
import { Ranges, showComparison, showPicker } from "./range.js";
import { showResults } from "./results.js";
import { Series } from "./series.js";

const view = readView();
const series = new Series((start) => view.range || choose({ start }));
const ranges = new Ranges((parameters) => get("query/range", parameters, 40000), () => refresh());
let page = null;
let round = 0;
let timer;

async function get(path, parameters, patience = 20000) {
  // Not relative to the document: its address may hold a password, which fetch refuses.
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(parameters.filter(([, value]) => value !== null));
  const response = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (response.ok) return response.json();
  const json = response.headers.get("Content-Type")?.includes("json");
  throw new Error(json ? (await response.json()).error : await response.text());
}

const board = (path, parameters = {}) => get(`dashboard/${path}`, Object.entries(parameters));

function showState(state, problem) {
  fill(byId("state"), state);
  byId("state").className = problem ? "bad" : "live";
  fill(byId("problem"), problem ?? "");
  byId("problem").hidden = !problem;
}

async function load(mine) {
  const overview = await board("overview");
  const { app, jobs, alerts, loading, problem, warnings } = overview;
  const job = jobs.find(({ name }) => name === view.job) ?? jobs[0];
  if (view.sort.startsWith("metric:") && !job.metrics.some((m) => view.sort === `metric:${m.name}`)) {
    view.sort = "events";
  }
  const { search, sort, ascending, offset, window } = view;
  const keys = await board("keys", { job: job.name, search, sort, ascending, offset, window });
  const key = view.key ?? keys.keys[0]?.id ?? null;
  const start = view.start ?? keys.start;
  const detail = key && (await board("key", { job: job.name, id: key, start }));
  if (mine !== round) return;

  // The first row stands in for a choice, and stays chosen once the history is in.
  Object.assign(view, { job: job.name, key: loading ? view.key : key, offset: keys.offset });
  page = keys;
  document.title = `${app} · streamapp`;
  fill(byId("app"), app);
  tabs(byId("jobs"), jobs.map(({ name }) => [name, name]), job.name);
  const length = (ms) => (job.months ? `${ms / 2678400000} mo` : duration(ms));
  const hop = job.step === job.size ? "" : ` every ${length(job.step)}`;
  fill(byId("about"), `topic ${job.topic} · ${length(job.size)} windows${hop}`);
  showPicker(view, job);
  showHealth(job.health);
  showWarnings(warnings, job);
  showKeys(job, { ...view, key: view.range && view.all ? null : key }, keys, alerts);
  if (view.range) showRange(job, detail);
  else {
    series.show(job, { ...view, key, start: detail?.window.start }, detail, alerts);
    showResults(job, detail?.window, view.start !== null, view.metric);
    showComparison(job, [], null);
  }
  showAlerts(overview);
  if (!loading) writeView(view);
  showState(problem ? "Not current" : loading ? "Live, reading history" : "Live", problem);
}

function showRange(job, detail) {
  const own = view.of ?? (detail && Object.entries(detail.key).map(([k, v]) => `${k}=${v ?? ""}`));
  if (view.key) view.of = own;
  const fields = view.all ? [] : own ?? [];
  const found = ranges.of(job, fields, view);
  const key = Object.fromEntries(fields.map((field) => [field, field.slice(field.indexOf("=") + 1) || null]));
  const points = found?.series?.map((point) => ({ ...point, final: true }));
  const subject = { ...view, key: JSON.stringify([fields, view.range]), start: null };
  const waiting = found ? found.problem ?? "No results in this range" : "Reading…";
  series.show({ ...job, step: found?.step, rules: [] }, subject, points?.length ? { key, series: points } : null, [], waiting);
  showResults(job, found?.merged, false, view.metric, "Range");
  showComparison(job, fields, found);
}

async function refresh() {
  const mine = ++round;
  const began = performance.now();
  clearTimeout(timer);
  try {
    await load(mine);
  } catch (error) {
    if (mine === round) showState("Not current", `The worker does not answer: ${error.message}`);
  }
  // A hidden tab asks nothing, and a slow worker is asked less often.
  const pause = Math.min(10000, Math.max(1000, 5 * (performance.now() - began)));
  if (mine === round && !document.hidden) timer = setTimeout(refresh, pause);
}

function choose(changes) {
  Object.assign(view, changes);
  if ("search" in changes) byId("search").value = view.search;
  if ("offset" in changes) document.querySelector("#keys .scroll").scrollTop = 0;
  writeView(view);
  refresh();
}

onChoice(byId("jobs"), ({ value }) => choose({ ...OF_A_JOB, job: value }));
onChoice(byId("which-window"), ({ value }) => choose({ window: value, start: null }));
onChoice(byId("series"), ({ value }) => choose({ metric: value }));
onChoice(document.querySelector("#keys tbody"), ({ value }) => choose({ key: value, of: null, all: false, start: null }));
onChoice(document.querySelector("#keys thead"), ({ value }) => {
  const ascending = view.sort === value ? !view.ascending : value === "key";
  choose({ sort: value, ascending, offset: 0 });
});
onChoice(byId("alerts"), ({ value, job, start, end, metric, level }) => choose({
  ...(job === view.job ? {} : OF_A_JOB), job, key: value, of: null, all: false, metric,
  start: Number(start), range: level ?? null, to: level ? Number(end) : null,
}));
onChoice(byId("ranges"), ({ value }) => choose({ range: value || null, to: null, start: null }));
byId("all-keys").onclick = () => choose({ all: !view.all });
byId("newest").onclick = () => choose({ start: null });
byId("previous").onclick = () => page && choose({ offset: Math.max(0, view.offset - page.limit) });
byId("next").onclick = () => page && choose({ offset: view.offset + page.limit });
byId("search").oninput = ({ target }) => {
  Object.assign(view, { search: target.value, offset: 0 });
  round++;
  clearTimeout(timer);
  timer = setTimeout(refresh, 200);
};
window.addEventListener("hashchange", () => {
  const linked = readView();
  if (JSON.stringify(linked) !== JSON.stringify({ ...linked, ...view })) choose(linked);
});
byId("search").value = view.search;
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
