// The 3D replay. It paints from far to near on a plain canvas, so it needs no graphics card.

const MAX_SEGMENTS = 24000;
const SPEED_SHADES = 16;
// Paths are sorted among the obstacles in this many layers of depth.
const LAYERS = 32;
const LOW_ROOM_M = 10;
const RECENT_S = 10;
// A collision's ring is this long in full, and then a small mark that hides no later one.
const FRESH_S = 2;
const FEW = 100;
const NAMED_DRONES = 12;
const PAD_COLOURS = { dim: "#9fb4d0", good: "#8fd9a0", bad: "#ff6b6b" };
const DOWN = ["kill", "pause", "late_start"];

function speedShades(stops) {
  const channels = stops.map((stop) => [1, 3, 5].map((at) => parseInt(stop.slice(at, at + 2), 16)));
  return Array.from({ length: SPEED_SHADES }, (_, shade) => {
    const place = (shade / (SPEED_SHADES - 1)) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mix = (value, channel) => Math.round(value + (place - below) * (channels[below + 1][channel] - value));
    return `rgb(${channels[below].map(mix)})`;
  });
}

class Replay {
  constructor(canvas, labels, flight, scenery) {
    Object.assign(this, { canvas, labels, flight, scenery });
    this.context = canvas.getContext("2d");
    // In a low room, the floor and the ceiling are framed along with the flight.
    const { bounds } = flight.data;
    const isLow = bounds[1][2] - bounds[0][2] <= LOW_ROOM_M;
    const ends = ([x, y, z]) => (isLow ? bounds.map((corner) => [x, y, corner[2]]) : [[x, y, z]]);
    this.camera = new Camera(bounds, flight.outline().flatMap(ends));
    this.shades = speedShades(flight.data.speedColours);
    this.collisions = flight.data.moments.filter((moment) => moment.title === "Collision");
    this.points = [];
  }

  resize() {
    const { clientWidth, clientHeight } = this.canvas;
    this.pixelRatio = Math.min(devicePixelRatio, 2);
    this.canvas.width = Math.ceil(clientWidth * this.pixelRatio);
    this.canvas.height = Math.ceil(clientHeight * this.pixelRatio);
    this.camera.resize(Math.max(clientWidth, 1), Math.max(clientHeight, 1));
  }

  /** The drone that was last drawn at a pixel, if any. */
  droneAt(x, y) {
    const gaps = this.points.map((point) => (point ? Math.hypot(point.x - x, point.y - y) : Infinity));
    const drone = gaps.indexOf(Math.min(...gaps));
    return gaps[drone] < 10 + this.flight.data.radius * this.points[drone]?.scale ? drone : undefined;
  }

  draw({ time, trail, routes, selected, moment }) {
    const { context, camera, scenery, flight, pixelRatio } = this;
    scenery.update(camera, pixelRatio);
    context.resetTransform();
    context.globalAlpha = 1;
    context.drawImage(scenery.backdrop, 0, 0);
    context.scale(pixelRatio, pixelRatio);

    const places = flight.data.ids.map((_, drone) => flight.place(drone, time));
    this.points = places.map((place) => camera.project(place));
    const few = flight.count <= FEW;
    this.drawMarks(few ? [...places.keys()] : selected, places, time);
    if (routes && few) this.drawRoutes([...places.keys()], time, { globalAlpha: 0.3, lineWidth: 1 });

    const width = few ? 1.5 : 0.8;
    const layers = this.layPaths([...places.keys()], this.span(trail, time), scenery.solids);
    const clearWithin = Math.max(0, ...selected.map((drone) => this.points[drone]?.away ?? 0));
    for (const { paths, solids } of layers) {
      this.strokePaths(paths, width, (selected.length ? 0.35 : 1) * (few ? 0.95 : 0.6));
      for (const { faces, away, isThin } of solids) {
        context.globalAlpha = away < clearWithin && !camera.framed ? FOREGROUND_ALPHA : OBSTACLE_ALPHA;
        if (isThin) this.stroke(faces[0][0], faces[0][1]);
        else for (const [face, colour] of faces) this.fill(face, colour);
      }
    }
    const ownSpan = this.span(trail === "none" ? "recent" : trail, time);
    this.strokePaths(this.layPaths(selected, ownSpan, [])[0].paths, 2.5, 1);
    if (routes) this.drawRoutes(selected, time, { globalAlpha: 1, lineWidth: 1.5 });
    const pads = this.drawPads(time);
    this.drawBodies(time, selected);
    this.drawCollisions(time, moment);
    this.name(selected, pads);
  }

  drawRoutes(drones, time, pen) {
    const legs = new Path2D();
    for (const route of drones.map((drone) => this.flight.route(drone, time))) {
      route.slice(1).forEach((place, leg) => this.camera.trace([route[leg], place], legs));
    }
    Object.assign(this.context, pen);
    this.context.setLineDash([4, 4]);
    this.stroke(legs, "#8fd9a0");
    this.context.setLineDash([]);
  }

  /** Returns their labels, those of the closed ones first. */
  drawPads(time) {
    const { camera, context, flight } = this;
    const closed = flight.closedPads(time);
    const labels = [];
    context.lineWidth = 1.5;
    for (const { name, place, charger } of flight.data.pads) {
      const [x, y, z] = [place[0], place[1], place[2] - flight.data.radius];
      const point = camera.project([x, y, z]);
      if (!point) continue;
      const half = Math.max(2 * flight.data.radius, 6 / point.scale);
      const corners = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([dx, dy]) => [x + dx * half, y + dy * half, z]);
      const [square, tone] = [camera.trace(corners), closed.has(name) ? "bad" : charger ? "good" : "dim"];
      square.closePath();
      context.globalAlpha = closed.has(name) ? 0.6 : 0.25;
      this.fill(square, PAD_COLOURS[tone]);
      context.globalAlpha = 1;
      this.stroke(square, PAD_COLOURS[tone]);
      const text = shortened(name, 24) + (closed.has(name) ? " (closed)" : "");
      labels.push({ ...point, radius: half * point.scale, text, kind: `pad ${tone}`, isNeeded: closed.has(name) });
    }
    return labels.sort((a, b) => b.isNeeded - a.isNeeded);
  }

  name(selected, pads) {
    const { flight, points, camera } = this;
    const bodies = points.map((point) => point && { ...point, radius: this.pixels(point, flight.data.radius) + 1 });
    const label = (drone, kind, isNeeded) => bodies[drone] && { ...bodies[drone], text: flight.data.ids[drone], kind, isNeeded };
    const others = flight.count <= NAMED_DRONES ? [...points.keys()].filter((drone) => !selected.includes(drone)) : [];
    const wanted = [
      ...selected.map((drone, rank) => label(drone, "chosen", rank < MAX_SELECTED)),
      ...pads,
      ...others.map((drone) => label(drone, "drone", false)),
    ];
    placeLabels(this.labels, this.context, camera, wanted.filter(Boolean), bodies.filter(Boolean));
  }

  span(trail, time) {
    const recent = [Math.max(time - RECENT_S, 0), time];
    return { flown: [0, time], recent, whole: [0, this.flight.data.end], none: [0, 0] }[trail];
  }

  /** Layers from far to near, each with a path for every shade of speed, and then its solids. */
  layPaths(drones, [from, to], solids) {
    const { flight, camera } = this;
    const [far, near] = [solids[0]?.away ?? 0, solids.at(-1)?.away ?? 0];
    const layers = Array.from({ length: solids.length ? LAYERS + 1 : 1 }, () => ({ paths: [], solids: [] }));
    const place = (away) => ((far - away) / (far - near + 1e-3)) * (LAYERS - 1);
    for (const solid of solids) layers[Math.round(place(solid.away))].solids.push(solid);
    if (to <= from) return layers;

    const [first, last] = [flight.sampleAt(from), flight.sampleAt(to)];
    // A power of two, counted from the start, so that paths do not shimmer as they grow.
    const stride = 2 ** Math.ceil(Math.log2(Math.max(((last - first) * drones.length) / MAX_SEGMENTS, 1)));
    const toShade = (SPEED_SHADES - 1) / flight.data.maxSpeed;
    for (const drone of drones) {
      let sample = first;
      let [start, open] = [camera.project(flight.place(drone, from)), null];
      while (sample <= last) {
        const next = sample - (sample % stride) + stride;
        const end = camera.project(next > last ? flight.place(drone, to) : flight.sample(drone, next));
        if (start && end) {
          const { paths } = layers[clamp(Math.ceil(place(end.away)), 0, layers.length - 1)];
          const middle = (sample + Math.min(next, last + 1)) >> 1;
          const shade = Math.min(Math.round(flight.speed(drone, middle) * toShade), SPEED_SHADES - 1);
          const path = (paths[shade] ??= new Path2D());
          if (path !== open) path.moveTo(start.x, start.y);
          path.lineTo(end.x, end.y);
          open = path;
        } else open = null;
        [sample, start] = [next, end];
      }
    }
    return layers;
  }

  strokePaths(paths, lineWidth, globalAlpha) {
    Object.assign(this.context, { lineWidth, globalAlpha, lineJoin: "bevel" });
    // The slow parts go on top: they are the ones to look at.
    for (let shade = paths.length - 1; shade >= 0; shade--) {
      if (paths[shade]) this.stroke(paths[shade], this.shades[shade]);
    }
  }

  /** Each drone's goal, and a plumb line that shows its height. */
  drawMarks(drones, places, time) {
    const [plumbs, goals] = [new Path2D(), new Path2D()];
    for (const drone of drones) {
      const [x, y] = places[drone];
      this.camera.trace([places[drone], [x, y, this.flight.data.bounds[0][2]]], plumbs);
      const goal = this.flight.goal(drone, time);
      const point = goal && this.camera.project(goal);
      for (const slant of point ? [4, -4] : []) {
        goals.moveTo(point.x - 4, point.y - slant);
        goals.lineTo(point.x + 4, point.y + slant);
      }
    }
    this.context.lineWidth = 1;
    this.stroke(plumbs, "#d5dde838");
    this.stroke(goals, "#8fd9a0");
  }

  /** The radius at which a ball is drawn, which is never too small to see. */
  pixels(point, radius) {
    return Math.max(radius * point.scale, this.flight.count <= FEW ? 3.5 : 1.6);
  }

  disc(point, radius, extra = 0) {
    const path = new Path2D();
    if (point) path.arc(point.x, point.y, this.pixels(point, radius) + extra, 0, 2 * Math.PI);
    return path;
  }

  /** On top of everything, so that no drone is ever lost from sight. */
  drawBodies(time, selected) {
    const { context, flight, camera, points } = this;
    Object.assign(context, { globalAlpha: 1, lineWidth: 1 });
    for (const { place, radius } of flight.movers(time)) this.fill(this.disc(camera.project(place), radius), "#c792eac0");

    const afflicted = flight.afflicted(time);
    const order = [...points.keys()].filter((drone) => points[drone]).sort((a, b) => points[a].scale - points[b].scale);
    for (const drone of order) {
      const faults = afflicted.get(drone);
      const body = this.disc(points[drone], flight.data.radius);
      this.fill(body, !faults ? "#f4f8fc" : faults.some((kind) => DOWN.includes(kind)) ? "#ff6b6b" : "#e9b83a");
      if (flight.data.radius * points[drone].scale > 3) this.stroke(body, "#0c1118");
    }
    context.lineWidth = selected.length > MAX_SELECTED ? 1 : 2;
    for (const drone of selected) this.stroke(this.disc(points[drone], flight.data.radius, 3), "#8ee6f5");
  }

  /** While one is chosen, it alone has a ring. */
  drawCollisions(time, chosen) {
    const { context, flight, camera } = this;
    const isOneChosen = this.collisions.includes(chosen);
    for (const collision of this.collisions.filter((one) => one.time_s <= time + 1e-6)) {
      const { time_s, drones } = collision;
      const point = camera.project(flight.place(flight.indexOf.get(drones[0]), time_s));
      const isRinged = isOneChosen ? collision === chosen : time - time_s < FRESH_S;
      Object.assign(context, { lineWidth: 2, globalAlpha: isRinged || !isOneChosen ? 1 : 0.4 });
      if (isRinged) this.stroke(this.disc(point, flight.data.radius, 8), "#ff5d5d");
      else this.fill(this.disc(point, 0), "#ff5d5d");
    }
  }

  fill(path, colour) {
    this.context.fillStyle = colour;
    this.context.fill(path);
  }

  stroke(path, colour) {
    this.context.strokeStyle = colour;
    this.context.stroke(path);
  }
}
