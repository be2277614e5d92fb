// The route in three dimensions, in parallel projection. Points are [north, east, up].

const VIEWS = { oblique: [-0.5, 0.6], top: [0, Math.PI / 2], side: [-Math.PI / 2, 0] };

class RouteFigure {
  constructor(section, route) {
    this.route = route;
    this.canvas = section.querySelector("canvas");
    this.measure();
    this.look("oblique");
    this.listen(section);
    keepDrawn(this.canvas, () => this.draw());
  }

  measure() {
    const { flown, reference, waypoints, zones, clearance } = this.route;
    const path = [[0, 0, 0], ...flown, ...reference, ...waypoints];
    const all = [...path, ...zones.flatMap((zone) => zone.outline)];
    const [north, east] = [0, 1].map((axis) => bounds(all.map((point) => point[axis])));
    const margin = Math.max(clearance[0], 1);
    this.step = roundStep(Math.max(north[1] - north[0], east[1] - east[0]) + 2 * margin, 8);
    [this.north, this.east] = [north, east].map(([low, high]) => [
      Math.floor((low - margin) / this.step) * this.step,
      Math.ceil((high + margin) / this.step) * this.step,
    ]);
    const [lowest, highest] = bounds(path.map((point) => point[2]));
    this.up = [lowest, this.route.ceiling ?? highest + Math.max(clearance[1], 1)];
  }

  look(view) {
    [this.azimuth, this.elevation] = VIEWS[view];
    this.zoom = 1;
    this.shift = [0, 0];
  }

  turn(right, down) {
    this.azimuth += right;
    this.elevation = clamp(this.elevation + down, 0, Math.PI / 2);
  }

  magnify(factor) {
    const zoom = clamp(this.zoom * factor, 0.5, 200);
    this.shift = this.shift.map((pixels) => (pixels * zoom) / this.zoom);
    this.zoom = zoom;
  }

  listen(section) {
    const canvas = this.canvas;
    let last = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      last = event;
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onpointermove = (event) => {
      if (!last) return;
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (event.shiftKey) this.shift = [this.shift[0] + right, this.shift[1] + down];
      else this.turn(right / 120, down / 120);
      last = event;
      this.draw();
    };
    canvas.onkeydown = (event) => {
      const turn = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
      if (!turn) return;
      event.preventDefault();
      this.turn(...turn);
      this.draw();
    };
    for (const button of section.querySelectorAll("button")) {
      button.onclick = () => {
        if (button.dataset.view) this.look(button.dataset.view);
        else this.magnify(Number(button.dataset.scale));
        this.draw();
      };
    }
  }

  // From metres to pixels, and how many pixels a metre is.
  camera(pen) {
    const [cosA, sinA] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const [cosE, sinE] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    const flat = ([n, e, u]) => [e * cosA - n * sinA, -(n * cosA + e * sinA) * sinE - u * cosE];
    const corners = this.north.flatMap((n) => this.east.flatMap((e) => this.up.map((u) => flat([n, e, u]))));
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => bounds(corners.map((corner) => corner[axis])));
    const scale = this.zoom * Math.min((pen.width - 24) / (right - left), (pen.height - 56) / (bottom - top));
    const x0 = pen.width / 2 + this.shift[0] - (scale * (left + right)) / 2;
    const y0 = pen.height / 2 + this.shift[1] - (scale * (top + bottom)) / 2;
    const project = (point) => {
      const [x, y] = flat(point);
      return [x0 + scale * x, y0 + scale * y];
    };
    return { project, scale, flat };
  }

  draw() {
    const pen = new Pen(this.canvas);
    const camera = this.camera(pen);
    const { project } = camera;
    const { flown, waypoints } = this.route;
    this.drawGround(pen, camera);
    pen.path(flown.map(([n, e]) => project([n, e, 0])), { stroke: "muted", alpha: 0.3 });
    this.drawZones(pen, project);
    this.drawTube(pen, camera, this.route.clearance, "clearance");
    this.drawTube(pen, camera, this.route.tube, "tube");
    const few = waypoints.length <= 30;
    for (const [n, e, u] of few ? waypoints : []) {
      pen.path([[n, e, 0], [n, e, u]].map(project), { stroke: "muted", alpha: 0.45, dash: [2, 3] });
    }
    pen.path(waypoints.map(project), { stroke: "reference", dash: [5, 4] });
    this.drawFlown(pen, project);
    pen.dots(this.route.asked.map(project), 1.8, "asked");
    pen.dots(this.route.pictures.map(project), 2.2, "picture");
    pen.dots(waypoints.map(project), few ? 2.5 : 1.2, "reference");
    if (few) waypoints.map(project).forEach(([x, y], i) => pen.label(i + 1, x - 7, y - 11, "center", "ink"));
    const [x, y] = project([0, 0, 0]);
    pen.dots([[x, y]], 3, "ink");
    pen.label("home", x, y + 12, "center", "ink");
  }

  drawGround(pen, { project, flat }) {
    const { north, east, step } = this;
    for (let n = north[0]; n < north[1] + step / 2; n += step) {
      pen.path(east.map((e) => project([n, e, 0])), { stroke: "rule" });
    }
    for (let e = east[0]; e < east[1] + step / 2; e += step) {
      pen.path(north.map((n) => project([n, e, 0])), { stroke: "rule" });
    }
    pen.label(`grid ${brief(step)} m`, pen.width - 2, pen.height - 8, "right");
    const [x0, y0] = [36, pen.height - 36];
    for (const [name, direction] of [["N", [1, 0, 0]], ["E", [0, 1, 0]], ["up", [0, 0, 1]]]) {
      const [x, y] = flat(direction);
      const length = Math.hypot(x, y);
      if (length < 0.2) continue;
      pen.path([[x0, y0], [x0 + 20 * x, y0 + 20 * y]], { stroke: "muted" });
      pen.label(name, x0 + (20 + 8 / length) * x, y0 + (20 + 8 / length) * y);
    }
  }

  // A zone's walls are drawn from the floor up to an envelope's ceiling, or else as high as the flight.
  drawZones(pen, project) {
    for (const { inside, outline } of this.route.zones) {
      const [floor, rim] = [Math.max(this.route.floor ?? 0, 0), this.up[1]].map((u) => outline.map(([n, e]) => project([n, e, u])));
      const [fill, stroke] = inside ? ["fence", "fence"] : ["keep-out", "attack"];
      floor.forEach((_, i) => {
        const j = (i + 1) % floor.length;
        pen.path([floor[i], floor[j], rim[j], rim[i]], { fill, alpha: inside ? 0.05 : 0.3 });
      });
      if (!inside) pen.path(floor, { fill, alpha: 0.6 });
      pen.path(floor, { stroke, closed: true });
      pen.path(rim, { stroke, closed: true, alpha: 0.3 });
    }
  }

  // The tube is an upright cylinder swept along the reference. It is drawn as a stack of discs, and each disc as a line
  // with an elliptical nib.
  drawTube(pen, { project, scale }, [across, up], stroke) {
    const { reference, waypoints } = this.route;
    if (!(across > 0 && up > 0)) return;
    const layers = 4; // on each side of the reference
    const disc = across * Math.abs(Math.sin(this.elevation));
    const side = up * Math.abs(Math.cos(this.elevation));
    const nib = Math.max(disc, side / layers); // seen from the side, the discs must still overlap
    const stretch = nib / across;
    const axis = (reference.length ? reference : waypoints).map(project);
    pen.context.save();
    pen.context.scale(1, stretch);
    pen.context.lineCap = "round";
    for (let layer = -layers; layer <= layers; layer++) {
      const shift = (layer / layers) * (disc + side - nib) * scale;
      pen.path(axis.map(([x, y]) => [x, (y + shift) / stretch]), { stroke, width: 2 * across * scale });
    }
    pen.context.restore();
  }

  drawFlown(pen, project) {
    const { attacked } = this.route;
    const points = this.route.flown.map(project);
    for (let start = 0, end = 1; end < points.length; end++) {
      if (attacked[end + 1] === attacked[end]) continue;
      pen.path(points.slice(start, end + 1), { stroke: attacked[end] ? "attack" : "flown", width: 1.6 });
      start = end;
    }
  }
}
