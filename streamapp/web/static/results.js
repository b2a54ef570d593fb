// Every metric's result for one key in one window.

import { byId, el, fill, muted } from "./dom.js";
import { bounds, number, percent, span, sums, visible } from "./format.js";

const row = (tag, ...cells) => el("tr", {}, ...cells.map((cell) => el(tag, {}, cell)));

function table(head, rows, note = null) {
  return el("div", {}, el("table", {}, note && el("caption", { class: "muted" }, note),
    el("thead", {}, row("th", ...head)), el("tbody", {}, ...rows)));
}

function itemCell(item, attributes = {}) {
  const text = visible(String(item));
  return el("td", { class: "clip", title: text, ...attributes }, text);
}

function heavyHitters(name, report) {
  const { items, total, unlisted_upper: rest } = report;
  const show = sums(report);
  const rows = items.map((item) => {
    const cell = itemCell(item.item, { class: "clip share" });
    for (const bound of ["lower", "upper"]) {
      cell.style.setProperty(`--${bound}`, `${(100 * item[bound]) / total}%`);
    }
    return el("tr", {}, cell, el("td", {}, show(item.estimate)),
      el("td", { class: "muted" }, bounds(item, show)), el("td", {}, percent(item.estimate / total)));
  });
  const doubt = report.settling_error
    ? `. The order is not certain; an error of about ${report.settling_error} should settle it.` : "";
  const note = rest ? `Any other item: at most ${show(rest)}${doubt}` : null;
  return table([name, "estimate", "bounds", "share"], rows, note);
}

function listing(name, report) {
  if (report.items?.length === 0 || report.values?.[0].estimate === null) return null;
  if (report.kind === "sample") {
    return table([name], report.items.map((item) => el("tr", {}, itemCell(item))));
  }
  if (report.items) return heavyHitters(name, report);
  if (!report.values) return null;
  return table([name, "estimate", "bounds"], report.values.map((value) =>
    row("td", `p${number(value.quantile * 100)}`, number(value.estimate), muted(bounds(value)))));
}

function single(name, report) {
  const line = (value, note) => el("span", {}, `${name} `, el("b", {}, value), " ", muted(note));
  if ("estimate" in report) {
    const sure = report.lower === report.upper ? "" : ` at ${number(100 * report.confidence)}%`;
    return line(sums(report)(report.estimate), bounds(report, sums(report)) + sure);
  }
  if ("max_error" in report) {
    return line(number(report.total), `in all; any item within ${number(report.max_error)}`);
  }
  if ("false_positive_rate" in report) {
    return line(`${number(100 * report.false_positive_rate)}%`, "false positives");
  }
  return null;
}

export function showResults(job, window, pinned, first, title = "Window") {
  byId("newest").hidden = !pinned;
  if (!window) {
    fill(byId("window-name"), title);
    fill(byId("results"));
    return;
  }
  const reports = Object.entries(window.metrics).sort(([a], [b]) => (b === first) - (a === first));
  fill(byId("window-name"), `${title} ${span(window.start, window.end - window.start)} `,
    title === "Window" ? muted(window.final ? "final" : "still open") : null);
  fill(byId("results"),
    el("p", { class: "numbers" }, el("span", {}, "events ", el("b", {}, number(window.events))),
      ...reports.map(([name, report]) => single(name, report)),
      ...reports.map(([name, { skipped }]) => (skipped
        ? muted(`${name} skipped ${number(skipped)} with no usable value`) : null))),
    ...reports.map(([name, report]) => listing(name, report)));
}
