// The incidents, firing ones first, and then the alert feed, newest first.

import { byId, el, fill, muted } from "./dom.js";
import { keyName, number, time, visible } from "./format.js";

function entry(alert, jobs) {
  const line = (text, look = "clip") => el("span", { class: look, title: text }, text);
  const target = { "data-value": alert.key_id, "data-job": alert.job,
    "data-start": alert.start, "data-end": alert.end, "data-metric": alert.metric,
    "data-level": jobs.find(({ name }) => name === alert.job)?.levels[alert.rule] ?? null };
  const when = { firing: `firing since ${time(alert.since)}`, resolved: `resolved ${time(alert.at)}` };
  return el("li", { class: alert.state ?? null }, el("button", target,
    el("span", { class: "heading" }, el("b", { class: "bad clip" }, alert.rule),
      muted(when[alert.state] ?? time(alert.at))),
    line((jobs.length > 1 ? `${alert.job}: ` : "") + keyName(alert.key)),
    el("span", { class: "muted finding" }, visible(alert.finding)),
    ...(alert.state ? alert.evidence : []).map((text) => line(visible(text), "muted clip"))));
}

export function showAlerts({ alerts, incidents, firing, jobs }) {
  const ruled = jobs.some((job) => job.rules.length);
  const none = el("li", { class: "muted" }, ruled ? "None so far." : "No job has an alert rule.");
  const entries = [...incidents, ...alerts].map((alert) => entry(alert, jobs));
  fill(byId("alerts"), ...(entries.length ? entries : [none]));
  const order = alerts.length > 1 ? "newest first" : "";
  fill(byId("alert-count"), incidents.length ? `${number(firing)} firing` : order);
}
