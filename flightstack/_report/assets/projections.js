// The certificate's sets and the flown error, two states at a time.

function withUnit(state) {
  if (state.startsWith("v")) return `${state}, m/s`;
  if (state.length > 1) return `${state}, rad`;
  return `${state}, ${"xyz".includes(state) ? "m" : "rad/s"}`;
}

function drawProjection(canvas, { states, frame, box, ellipse, reach, calm, attacked, beyond }, { epsSc, epsTc }) {
  const pen = new Pen(canvas);
  const [left, right, top, bottom] = [36, pen.width - 6, 20, pen.height - 34];
  const project = ([a, b]) => [
    (left + right + (a / frame[0]) * (right - left)) / 2,
    (top + bottom - (b / frame[1]) * (bottom - top)) / 2,
  ];
  const levelSet = (v) => ellipse.map(([a, b]) => project([a * Math.sqrt(v), b * Math.sqrt(v)]));

  pen.path(levelSet(1), { fill: "safe" });
  for (const a of ticks(-frame[0], frame[0], 6)) {
    const [x] = project([a, 0]);
    pen.path([[x, top], [x, bottom]], { stroke: "muted", alpha: 0.13 });
    pen.label(brief(a), x, bottom + 10);
  }
  for (const b of ticks(-frame[1], frame[1], 6)) {
    const [, y] = project([0, b]);
    pen.path([[left, y], [right, y]], { stroke: "muted", alpha: 0.13 });
    pen.label(brief(b), left - 6, y, "right");
  }
  pen.label(withUnit(states[0]), (left + right) / 2, bottom + 26, "center", "ink");
  pen.label(withUnit(states[1]), 4, 8, "left", "ink");
  if (beyond) pen.label(`steps beyond the frame: ${beyond}`, right, 8, "right", "attack");

  if (box) {
    const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([a, b]) => project([a * box[0], b * box[1]]));
    pen.path(corners, { stroke: "muted", dash: [4, 4], closed: true, alpha: 0.7 });
  }
  pen.path(levelSet(epsSc), { fill: "recovered" });
  pen.path(levelSet(epsTc), { fill: "arrived" });
  pen.dots(calm.map(project), 0.6, "ink");
  pen.dots(attacked.map(project), 0.7, "attack");
  // Outlined again, because the flown error often covers them.
  for (const v of [epsSc, epsTc]) pen.path(levelSet(v), { stroke: "arrived", closed: true });
  pen.path(reach.map(project), { stroke: "reach", width: 1.5, closed: true });
}

function addProjections(container, data) {
  if (!data.projections.length) container.textContent = "The record holds no sets to draw.";
  for (const projection of data.projections) {
    const canvas = container.appendChild(document.createElement("canvas"));
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `The sets and the flown error in ${projection.states.join(" and ")}`);
    keepDrawn(canvas, () => drawProjection(canvas, projection, data));
  }
}
