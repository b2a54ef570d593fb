// One metric of one key over time, with its error band, drawn by dygraphs.

import { byId } from "./dom.js";
import { compact } from "./format.js";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const band = (figure) => figure && [figure.lower, figure.estimate, figure.upper];

// Its legend is HTML with inline styles, which the page's policy forbids.
Dygraph.PLUGINS = Dygraph.PLUGINS.filter((plugin) => plugin !== Dygraph.Plugins.Legend);

export class Chart {
  #graph = null;
  #options;

  /** `onHover` gets a window's start, or null; `onPick` gets the start of a clicked one. */
  constructor(onHover, onPick) {
    this.#options = {
      labels: ["start", "final", "open"],
      customBars: true,
      fillAlpha: 0.22,
      strokeWidth: 2,
      includeZero: true,
      highlightCircleSize: 4,
      axisLabelFontSize: 11,
      highlightCallback: (_, start) => onHover(start),
      unhighlightCallback: () => onHover(null),
      clickCallback: (_, start) => onPick(start),
    };
    new ResizeObserver(() => this.#fit()).observe(byId("plot"));
  }

  select(row) {
    this.#graph?.setSelection(row);
  }

  clear() {
    this.#graph?.destroy();
    this.#graph = null;
  }

  /** `points` have start, final and figure. `marks` are the starts of windows with an alert. */
  draw({ points, step, shares, marks, threshold }) {
    // An open window has only part of its events, so it stands apart from the line.
    const file = points.map(({ start, final, figure }) =>
      [new Date(start), final ? band(figure) : null, final ? null : band(figure)]);
    const highest = Math.max(threshold ?? 0, ...points.map(({ figure }) => figure?.upper ?? 0));
    const options = {
      colors: [colour("accent"), colour("muted")],
      series: {
        final: { drawPoints: points.length < 40, pointSize: 2.5 },
        open: { drawPoints: true, pointSize: 3.5, strokeWidth: 0 },
      },
      valueRange: [null, highest * 1.1 || 1],
      gridLineColor: colour("line"),
      gridLineWidth: 1,
      axisLineColor: colour("line"),
      axisLabelColor: colour("muted"),
      axes: {
        x: { drawGrid: false, pixelsPerLabel: 80 },
        y: {
          axisLabelWidth: 40,
          pixelsPerLabel: 24,
          axisLabelFormatter: (y) => (shares ? `${compact(100 * y)}%` : compact(y)),
        },
      },
      underlayCallback: (canvas, area, graph) => underlay(canvas, area, graph, step, marks, threshold),
    };
    if (!this.#graph?.isZoomed("x")) {
      const last = points.at(-1).start;
      options.dateWindow = [Math.min(points[0].start, last - 5 * step) - step / 2, last + step / 2];
    }
    if (this.#graph) this.#graph.updateOptions({ file, isZoomedIgnoreProgrammaticZoom: true, ...options });
    else this.#graph = new Dygraph(byId("chart"), file, { ...this.#options, ...options });
    this.#fit();
  }

  #fit() {
    const { clientWidth, clientHeight } = byId("plot");
    if (clientWidth && clientHeight) this.#graph?.resize(clientWidth, clientHeight);
  }
}

function underlay(canvas, area, graph, step, marks, threshold) {
  canvas.save();
  canvas.fillStyle = colour("bad-tint");
  for (const start of marks) {
    const [left, right] = [start - step / 2, start + step / 2].map((x) => graph.toDomXCoord(x));
    canvas.fillRect(left, area.y, right - left, area.h);
  }
  if (threshold !== null) {
    canvas.strokeStyle = colour("bad");
    canvas.setLineDash([4, 4]);
    canvas.beginPath();
    canvas.moveTo(area.x, graph.toDomYCoord(threshold));
    canvas.lineTo(area.x + area.w, graph.toDomYCoord(threshold));
    canvas.stroke();
  }
  canvas.restore();
}
