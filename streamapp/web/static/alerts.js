// The alert feed, newest first.

import { byId, el, fill, muted } from "./dom.js";
import { keyName, time, visible } from "./format.js";

function entry(alert, jobs) {
  const line = (text) => el("span", { class: "clip", title: text }, text);
  const target = { "data-value": alert.key_id, "data-job": alert.job,
    "data-start": alert.start, "data-metric": alert.metric };
  return el("li", {}, el("button", target,
    el("span", { class: "heading" }, el("b", { class: "bad clip" }, alert.rule), muted(time(alert.at))),
    line((jobs.length > 1 ? `${alert.job}: ` : "") + keyName(alert.key)),
    el("span", { class: "muted finding" }, visible(alert.finding))));
}

export function showAlerts(alerts, jobs) {
  const ruled = jobs.some((job) => job.rules.length);
  const none = el("li", { class: "muted" }, ruled ? "None so far." : "No job has an alert rule.");
  fill(byId("alerts"), ...(alerts.length ? alerts.map((alert) => entry(alert, jobs)) : [none]));
  fill(byId("alert-count"), alerts.length > 1 ? "newest first" : "");
}
