// What the visitor has chosen, and the loop that asks the server for it.

import { showAlerts } from "./alerts.js";
import { byId, fill, onChoice, tabs } from "./dom.js";
import { duration } from "./format.js";
import { showHealth, showWarnings } from "./health.js";
import { showKeys } from "./keys.js";
import { showResults } from "./results.js";
import { Series } from "./series.js";

const OF_A_JOB = {
  key: null, metric: null, start: null, search: "", sort: "events", ascending: false, offset: 0,
};
const linked = new URLSearchParams(location.hash.slice(1));
const view = { ...OF_A_JOB, job: linked.get("job"), window: "closed" };
if (/^[0-9a-f]{1,16}$/.test(linked.get("key"))) view.key = linked.get("key");
if (/^-?[0-9]{1,16}$/.test(linked.get("start"))) view.start = Number(linked.get("start"));
view.metric = linked.get("metric");

const series = new Series((start) => choose({ start }));
let page = null;
let round = 0;
let timer;

async function get(path, parameters = {}) {
  // Not relative to the document: its address may hold a password, which fetch refuses.
  const url = new URL(`dashboard/${path}`, location.origin + location.pathname);
  url.search = new URLSearchParams(Object.entries(parameters).filter(([, v]) => v !== null));
  const response = await fetch(url, { signal: AbortSignal.timeout(20000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function showState(state, problem) {
  fill(byId("state"), state);
  byId("state").className = problem ? "bad" : "live";
  fill(byId("problem"), problem ?? "");
  byId("problem").hidden = !problem;
}

async function load(mine) {
  const overview = await get("overview");
  const { app, jobs, alerts, loading, problem, warnings } = overview;
  const job = jobs.find(({ name }) => name === view.job) ?? jobs[0];
  const { search, sort, ascending, offset, window } = view;
  const keys = await get("keys", { job: job.name, search, sort, ascending, offset, window });
  const key = view.key ?? keys.keys[0]?.id ?? null;
  const start = view.start ?? keys.start;
  const detail = key && (await get("key", { job: job.name, id: key, start }));
  if (mine !== round) return;

  // The first row stands in for a choice, and stays chosen once the history is in.
  Object.assign(view, { job: job.name, key: loading ? view.key : key, offset: keys.offset });
  page = keys;
  document.title = `${app} · streamapp`;
  fill(byId("app"), app);
  tabs(byId("jobs"), jobs.map(({ name }) => [name, name]), job.name);
  const hop = job.step === job.size ? "" : ` every ${duration(job.step)}`;
  fill(byId("about"), `topic ${job.topic} · ${duration(job.size)} windows${hop}`);
  showHealth(job.health);
  showWarnings(warnings, job);
  showKeys(job, { ...view, key }, keys, alerts);
  series.show(job, { ...view, key, start: detail?.window.start }, detail, alerts);
  showResults(job, detail?.window, view.start !== null, view.metric);
  showAlerts(overview);
  showState(problem ? "Not current" : loading ? "Live, reading history" : "Live", problem);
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
  const link = new URLSearchParams({ job: view.job ?? "", key: view.key ?? "" });
  if ("search" in changes) byId("search").value = view.search;
  if ("offset" in changes) document.querySelector("#keys .scroll").scrollTop = 0;
  if ("key" in changes) location.replace(`#${link}`);
  refresh();
}

onChoice(byId("jobs"), ({ value }) => choose({ ...OF_A_JOB, job: value }));
onChoice(byId("which-window"), ({ value }) => choose({ window: value, start: null }));
onChoice(byId("series"), ({ value }) => choose({ metric: value }));
onChoice(document.querySelector("#keys tbody"), ({ value }) => choose({ key: value, start: null }));
onChoice(document.querySelector("#keys thead"), ({ value }) => {
  const ascending = view.sort === value ? !view.ascending : value === "key";
  choose({ sort: value, ascending, offset: 0 });
});
onChoice(byId("alerts"), ({ value, job, start, metric }) =>
  choose({ ...(job === view.job ? {} : OF_A_JOB), job, key: value, metric, start: Number(start) }));
byId("newest").onclick = () => choose({ start: null });
byId("previous").onclick = () => page && choose({ offset: Math.max(0, view.offset - page.limit) });
byId("next").onclick = () => page && choose({ offset: view.offset + page.limit });
byId("search").oninput = ({ target }) => {
  Object.assign(view, { search: target.value, offset: 0 });
  round++;
  clearTimeout(timer);
  timer = setTimeout(refresh, 200);
};
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
