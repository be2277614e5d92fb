// The plots over time. They share one axis, so zooming one zooms them all.

const GUTTER = { left: 42, right: 34, top: 6, axis: 20 };
const SHORTEST_VIEW_S = 0.2;
const LOWEST_V = 1e-3;

// How many of the sorted `times` come before `t`.
function countBefore(times, t) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < t) low = middle + 1;
    else high = middle;
  }
  return low;
}

function interpolate(times, values, t) {
  const i = countBefore(times, t);
  if (i === 0 || i === times.length) return values[Math.min(i, times.length - 1)] ?? 0;
  return values[i - 1] + ((values[i] - values[i - 1]) * (t - times[i - 1])) / (times[i] - times[i - 1]);
}

// One plot, for the length of one drawing.
class Plot {
  constructor(canvas, [start, end], hasAxis) {
    this.pen = new Pen(canvas);
    Object.assign(this, { start, end, hasAxis, left: GUTTER.left, top: GUTTER.top });
    this.right = this.pen.width - GUTTER.right;
    this.bottom = this.pen.height - (hasAxis ? GUTTER.axis : GUTTER.top);
  }

  x(t) {
    return this.left + ((t - this.start) / (this.end - this.start)) * (this.right - this.left);
  }

  time(x) {
    return this.start + ((x - this.left) / (this.right - this.left)) * (this.end - this.start);
  }

  band(from, to, fill, alpha) {
    const [left, right] = [from, to].map((x) => clamp(x, this.left, this.right));
    this.pen.box(left, this.top, right - left, this.bottom - this.top, fill, alpha);
  }

  // Spans less than two pixels apart are shaded as one, and the shortest still shows.
  shade(spans) {
    const bands = [];
    for (const [from, to] of spans) {
      if (to < this.start || from > this.end) continue;
      const left = Math.floor(this.x(from));
      const right = Math.max(left + 2, Math.ceil(this.x(to)));
      if (bands.length && left - bands.at(-1)[1] < 2) bands.at(-1)[1] = right;
      else bands.push([left, right]);
    }
    // Rare attacks must stand out, and constant ones must not drown the curves.
    const rare = bands.reduce((pixels, [left, right]) => pixels + right - left, 0) < 20;
    for (const [left, right] of bands) this.band(left, right, rare ? "keep-out" : "shade");
  }

  timeAxis() {
    for (const t of ticks(this.start, this.end, Math.max(2, (this.right - this.left) / 60))) {
      const x = Math.round(this.x(t)) + 0.5;
      this.pen.path([[x, this.top], [x, this.bottom]], { stroke: "muted", alpha: 0.13 });
      if (this.hasAxis) this.pen.label(`${brief(t)} s`, x, this.bottom + 12);
    }
  }

  // The part of a series in view, with a point beyond each edge.
  visible({ t, y }) {
    const [from, to] = [Math.max(0, countBefore(t, this.start) - 1), countBefore(t, this.end) + 1];
    return { t: t.slice(from, to), y: y.slice(from, to) };
  }

  valueAxis(low, high, marks = ticks(low, high, 5), warp = (value) => value) {
    const share = (value) => (warp(Math.max(value, low)) - warp(low)) / (warp(high) - warp(low));
    this.y = (value) => this.bottom - share(value) * (this.bottom - this.top);
    for (const mark of marks) {
      const y = Math.round(this.y(mark)) + 0.5;
      this.pen.path([[this.left, y], [this.right, y]], { stroke: "muted", alpha: 0.13 });
      this.pen.label(mark >= 1e5 ? mark.toExponential(0) : brief(mark), this.left - 6, y, "right");
    }
  }

  level(value, name, stroke) {
    if (value === null) return;
    const y = Math.round(this.y(value)) + 0.5;
    this.pen.path([[this.left, y], [this.right, y]], { stroke, dash: [5, 4] });
    this.pen.label(name, this.right + 4, y, "left", stroke);
  }

  // Each column of pixels keeps its lowest and highest point: quick to draw, and no peak is lost.
  points(series) {
    const { t, y } = this.visible(series);
    const kept = [];
    for (let i = 0; i < t.length; ) {
      const column = Math.floor(this.x(t[i]));
      let [lowest, highest] = [i, i];
      for (i++; i < t.length && Math.floor(this.x(t[i])) === column; i++) {
        if (y[i] < y[lowest]) lowest = i;
        if (y[i] > y[highest]) highest = i;
      }
      kept.push(Math.min(lowest, highest), Math.max(lowest, highest));
    }
    // A spike that straddled two columns would fade.
    const place = kept.length < t.length ? (x) => Math.floor(x) + 0.5 : (x) => x;
    return kept.map((i) => [place(this.x(t[i])), this.y(y[i])]);
  }

  clipped(draw) {
    this.pen.within(this.left, 0, this.right - this.left, this.bottom + 2, draw);
  }

  line(series, stroke, dash = []) {
    this.clipped(() => this.pen.path(this.points(series), { stroke, dash, width: 1.2 }));
  }
}

function drawHeight(plot, data) {
  const all = [data.height, data.referenceHeight, data.trueHeight];
  const [low, high] = bounds(all.flatMap((series) => plot.visible(series).y));
  const margin = Math.max(0.05, 0.08 * (high - low));
  plot.valueAxis(low - margin, high + margin);
  for (const asked of data.askedHeights) plot.line(asked, "asked"); // these may be far off, so have no say in the axis
  plot.line(data.trueHeight, "truth");
  plot.line(data.height, "flown");
  plot.line(data.referenceHeight, "reference", [5, 4]);
}

// A bar's height is the share of that pixel's time spent in the mode.
function drawModes(plot, { modes, refresh }) {
  const lane = (plot.bottom - plot.top) / 3;
  ["TC", "SR", "SC"].forEach((name, row) => {
    const floor = Math.round(plot.top + (row + 1) * lane - 1);
    const outline = [[plot.left, floor]];
    for (let x = plot.left; x < plot.right; x++) {
      const [from, to] = [plot.time(x), plot.time(x + 1)];
      const spent = interpolate(modes.t, modes.spent[name], to) - interpolate(modes.t, modes.spent[name], from);
      let share = spent / (to - from);
      // A refresh is usually over between two control steps, so only its event shows it.
      if (name === "SR" && countBefore(refresh.t, to) > countBefore(refresh.t, from)) {
        share = Math.max(share, clamp(0.06 / (to - from), 0.25, 1));
      }
      const y = floor - (share > 1e-6 ? clamp(share * (lane - 3), 1, lane - 3) : 0);
      outline.push([x, y], [x + 1, y]);
    }
    plot.pen.path([...outline, [plot.right, floor]], { fill: name.toLowerCase() });
    plot.pen.label(name, plot.left - 6, floor - lane / 2 + 2, "right");
  });
}

function drawV(plot, data) {
  const high = 2 * Math.max(1, bounds([data.v, data.trueV].flatMap((series) => plot.visible(series).y))[1]);
  const low = Math.min(LOWEST_V, data.epsTc > 0 ? data.epsTc / 5 : LOWEST_V);
  const powers = ticks(Math.log10(low), Math.log10(high), 8).filter(Number.isInteger);
  plot.valueAxis(low, high, powers.map((power) => 10 ** power), Math.log10);
  plot.line(data.trueV, "truth");
  plot.line(data.v, "ink");
  plot.level(1, "limit", "attack");
  plot.level(data.epsSc, "\u03b5 SC", "sc");
  plot.level(data.epsTc, "\u03b5 TC", "flown");
  plot.clipped(() => plot.pen.dots([[plot.x(data.peak.t), plot.y(data.peak.v)]], 3, "attack"));
}

function drawDisturbance(plot, { disturbance }) {
  plot.valueAxis(0, 1.1 * Math.max(100, bounds(plot.visible(disturbance).y)[1]));
  plot.line(disturbance, "flown");
  plot.level(100, "limit", "attack");
}

function drawRefresh(plot, { refresh }) {
  const { t, y } = plot.visible(refresh);
  plot.valueAxis(0, 1.1 * Math.max(0.01, bounds(y)[1]));
  plot.clipped(() => t.forEach((time, i) => plot.pen.box(plot.x(time) - 1, plot.y(y[i]) - 1, 2.5, 2.5, "sr")));
}

// By the id of the canvas, which is also the name of the plot's main series.
const PLOTS = {
  height: { draw: drawHeight, unit: " m" },
  modes: { draw: drawModes },
  v: { draw: drawV, unit: "", hasAxis: true },
  disturbance: { draw: drawDisturbance, unit: "%", hasAxis: true },
  refresh: { draw: drawRefresh, unit: " ms", hasAxis: true },
};

class Timeline {
  constructor(data) {
    this.data = data;
    this.pointer = this.anchor = null; // the time under the pointer, and where a drag began
    this.plots = {};
    this.show(...data.span);
    for (const id of Object.keys(PLOTS)) {
      const canvas = document.getElementById(id);
      keepDrawn(canvas, () => this.drawPlot(id));
      this.listen(canvas);
    }
    for (const button of document.querySelectorAll("[data-time]")) {
      button.onclick = () => this.act(button.dataset.time);
    }
  }

  show(start, end) {
    const [first, last] = this.data.span;
    const width = clamp(end - start, SHORTEST_VIEW_S, last - first);
    const from = clamp((start + end - width) / 2, first, last - width);
    this.view = [from, from + width];
    document.getElementById("shown").textContent = `Showing ${from.toFixed(1)} to ${(from + width).toFixed(1)} s.`;
  }

  act(action) {
    const [start, end] = this.view;
    const half = (end - start) / 2;
    const peak = this.data.peak?.t ?? start;
    const views = {
      all: this.data.span,
      peak: [peak - 2, peak + 2],
      earlier: [start - half, end - half],
      later: [start + half, end + half],
      in: [start + half / 2, end - half / 2],
      out: [start - half, end + half],
    };
    this.show(...views[action]);
    this.draw();
  }

  listen(canvas) {
    const timeAt = (event) => clamp(this.plots[canvas.id].time(event.offsetX), ...this.view);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.anchor = timeAt(event);
    };
    canvas.onpointermove = (event) => {
      this.pointer = timeAt(event);
      this.draw();
    };
    canvas.onpointerup = (event) => {
      const [start, end] = bounds([this.anchor ?? timeAt(event), timeAt(event)]);
      if (end - start > (this.view[1] - this.view[0]) / 100) this.show(start, end);
      canvas.onpointerleave();
    };
    canvas.onpointerleave = canvas.onpointercancel = () => {
      this.pointer = this.anchor = null;
      this.draw();
    };
    canvas.ondblclick = () => this.act("all");
  }

  draw() {
    for (const id of Object.keys(PLOTS)) this.drawPlot(id);
  }

  drawPlot(id) {
    const { draw, hasAxis, unit } = PLOTS[id];
    const plot = (this.plots[id] = new Plot(document.getElementById(id), this.view, hasAxis));
    const series = this.data[id];
    if (!series.t.length) {
      plot.pen.label("None recorded", plot.pen.width / 2, plot.pen.height / 2);
      return;
    }
    plot.shade(this.data.attacks);
    plot.timeAxis();
    draw(plot, this.data);
    let reading = "";
    if (this.pointer !== null) {
      const x = plot.x(this.pointer);
      plot.band(x, x + 1, "ink", 0.5);
      if (this.anchor !== null) plot.band(plot.x(this.anchor), x, "flown", 0.15);
      const i = Math.min(countBefore(series.t, this.pointer), series.t.length - 1);
      if (series.y) reading = `${brief(series.y[i])}${unit} at ${series.t[i].toFixed(2)} s`;
    }
    if (series.y) document.querySelector(`output[for="${id}"]`).textContent = reading;
  }
}
