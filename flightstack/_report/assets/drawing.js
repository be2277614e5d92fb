// What every figure needs: a sharp canvas, lines, labels and round ticks.

const PAGE_STYLE = getComputedStyle(document.body);
const COLOURS = {};
const colour = (name) => (COLOURS[name] ??= PAGE_STYLE.getPropertyValue(`--${name}`));
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const brief = (value) => String(Number(value.toPrecision(7))).replace("-", "\u2212");

class Pen {
  // Clears the canvas. Coordinates are CSS pixels, whatever the screen's density.
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.lineJoin = "round";
    this.context.font = `11.5px ${PAGE_STYLE.fontFamily}`;
  }

  path(points, { stroke, fill, width = 1, dash = [], alpha = 1, closed = false }) {
    const context = this.context;
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    if (closed) context.closePath();
    context.globalAlpha = alpha;
    if (fill) {
      context.fillStyle = colour(fill);
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = colour(stroke);
      context.lineWidth = width;
      context.setLineDash(dash);
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  box(x, y, width, height, fill, alpha = 1) {
    Object.assign(this.context, { fillStyle: colour(fill), globalAlpha: alpha });
    this.context.fillRect(x, y, width, height);
    this.context.globalAlpha = 1;
  }

  dots(points, radius, fill) {
    this.context.fillStyle = colour(fill);
    for (const [x, y] of points) {
      this.context.beginPath();
      this.context.arc(x, y, radius, 0, 2 * Math.PI);
      this.context.fill();
    }
  }

  label(text, x, y, align = "center", fill = "muted") {
    Object.assign(this.context, { textAlign: align, textBaseline: "middle", fillStyle: colour(fill) });
    this.context.fillText(text, x, y);
  }

  within(x, y, width, height, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(x, y, width, height);
    this.context.clip();
    draw();
    this.context.restore();
  }
}

// The step of 1, 2 or 5 times a power of ten that cuts `range` into at most `count` parts.
function roundStep(range, count) {
  const power = 10 ** Math.floor(Math.log10(range / count));
  return power * [1, 2, 5, 10].find((factor) => factor === 10 || range / (factor * power) <= count);
}

function ticks(low, high, count) {
  const step = roundStep(high - low, count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function bounds(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

// Draws now, and again whenever the canvas changes size.
function keepDrawn(canvas, draw) {
  draw();
  new ResizeObserver(draw).observe(canvas);
}
