// The 3D replay. It paints from far to near on a plain canvas, so it needs no graphics card.

const MAX_SEGMENTS = 24000;
const SPEED_SHADES = 16;
// Paths are sorted among the obstacles in this many layers of depth.
const LAYERS = 32;
const LOW_ROOM_M = 10;
const RECENT_S = 10;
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
  constructor(canvas, flight, scenery) {
    Object.assign(this, { canvas, flight, scenery });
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

  draw({ time, trail, selected }) {
    const { context, camera, scenery, flight, pixelRatio } = this;
    scenery.update(camera, pixelRatio);
    context.resetTransform();
    context.globalAlpha = 1;
    context.drawImage(scenery.backdrop, 0, 0);
    context.scale(pixelRatio, pixelRatio);

    const places = flight.data.ids.map((_, drone) => flight.place(drone, time));
    this.points = places.map((place) => camera.project(place));
    const few = flight.count <= 100;
    this.drawMarks(few ? [...places.keys()] : selected, places, time);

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
    this.drawBodies(time, selected);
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

  /** On top of everything, so that no drone is ever lost from sight. */
  drawBodies(time, selected) {
    const { context, flight, camera, points } = this;
    const least = flight.count <= 100 ? 3.5 : 1.6;
    const disc = (point, radius, extra = 0) => {
      const path = new Path2D();
      if (point) path.arc(point.x, point.y, Math.max(radius * point.scale, least) + extra, 0, 2 * Math.PI);
      return path;
    };
    Object.assign(context, { globalAlpha: 1, lineWidth: 1, font: "600 12px system-ui, sans-serif" });
    for (const { place, radius } of flight.movers(time)) this.fill(disc(camera.project(place), radius), "#c792eac0");

    const afflicted = flight.afflicted(time);
    const order = [...points.keys()].filter((drone) => points[drone]).sort((a, b) => points[a].scale - points[b].scale);
    for (const drone of order) {
      const faults = afflicted.get(drone);
      const body = disc(points[drone], flight.data.radius);
      this.fill(body, !faults ? "#f4f8fc" : faults.some((kind) => DOWN.includes(kind)) ? "#ff6b6b" : "#e9b83a");
      if (flight.data.radius * points[drone].scale > 3) this.stroke(body, "#0c1118");
    }
    context.lineWidth = 2;
    for (const { time_s, drones } of this.collisions.filter((one) => one.time_s <= time + 1e-6)) {
      const point = camera.project(flight.place(flight.indexOf.get(drones[0]), time_s));
      this.stroke(disc(point, flight.data.radius, 8), "#ff5d5d");
    }
    for (const [rank, drone] of selected.entries()) {
      const point = points[drone];
      if (!point) continue;
      this.stroke(disc(point, flight.data.radius, 3), "#8ee6f5");
      const offset = Math.max(flight.data.radius * point.scale, least) + 8;
      context.fillStyle = "#fff";
      context.fillText(flight.data.ids[drone], point.x + offset, point.y + (rank % 2 ? offset : -offset / 2));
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
