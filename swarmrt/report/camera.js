// A perspective camera that orbits a point. z is up.

const VIEWS = { tilted: [-1.9, 0.62], top: [-Math.PI / 2, Math.PI / 2], side: [-Math.PI / 2, 0.06] };
const NEAR_M = 0.2;
const LEAST_FRAMED_M = 6;

/** The corners of a box; bit k of a corner's number says whether it is high on axis k. */
function cornersOf(low, high) {
  return Array.from({ length: 8 }, (_, corner) =>
    [0, 1, 2].map((axis) => (corner & (1 << axis) ? high : low)[axis]),
  );
}

class Camera {
  constructor(bounds, subject) {
    this.bounds = bounds;
    this.subject = subject;
    this.width = this.height = 1;
    // Counts changes, so that what was projected can be kept until the next.
    this.version = 0;
    this.frame("tilted");
  }

  /** Show all of the subject from one of VIEWS. */
  frame(view) {
    const middle = (values) => (Math.min(...values) + Math.max(...values)) / 2;
    const target = [0, 1, 2].map((axis) => middle(this.subject.map((place) => place[axis])));
    this.move({ yaw: VIEWS[view][0], pitch: VIEWS[view][1], target, range: distance(...this.bounds) * 2 });
    // Perspective shifts the middle as the camera closes in, so this takes a few rounds.
    for (let round = 0; round < 12; round++) {
      const points = this.subject.map((place) => this.project(place)).filter(Boolean);
      const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
      const filled = Math.max(
        (Math.max(...xs) - Math.min(...xs)) / (0.9 * this.width),
        (Math.max(...ys) - Math.min(...ys)) / (0.84 * this.height),
      );
      if (points.length) this.pan(this.width / 2 - middle(xs), this.height / 2 - middle(ys));
      const closer = points.length < this.subject.length ? 1.5 : clamp(Math.sqrt(filled), 0.6, 1.5);
      this.move({ range: Math.max(this.range * closer, LEAST_FRAMED_M) });
    }
    this.framed = view;
  }

  /** Look at the same point from one of VIEWS. */
  turn(view) {
    this.move({ yaw: VIEWS[view][0], pitch: VIEWS[view][1] });
  }

  move(changes) {
    Object.assign(this, changes, { framed: null });
    this.pitch = clamp(this.pitch, 0, Math.PI / 2);
    this.range = clamp(this.range, 1, 20 * distance(...this.bounds));
    const [cos, sin] = [Math.cos(this.yaw), Math.sin(this.yaw)];
    const [level, rise] = [Math.cos(this.pitch), Math.sin(this.pitch)];
    this.back = [cos * level, sin * level, rise];
    this.right = [-sin, cos, 0];
    this.up = [-cos * rise, -sin * rise, level];
    this.eye = this.target.map((value, axis) => value + this.range * this.back[axis]);
    this.focal = 1.7 * Math.min(this.width, this.height);
    this.version++;
  }

  resize(width, height) {
    const view = this.framed;
    this.move({ width, height });
    if (view) this.frame(view);
  }

  pan(dx, dy) {
    const metres = this.range / this.focal;
    const shift = (axis) => metres * (dy * this.up[axis] - dx * this.right[axis]);
    this.move({ target: this.target.map((value, axis) => value + shift(axis)) });
  }

  depth([x, y, z]) {
    const { eye, back } = this;
    return (eye[0] - x) * back[0] + (eye[1] - y) * back[1] + (eye[2] - z) * back[2];
  }

  /** Null behind the camera. `scale` is pixels a metre; `away` orders upright things. */
  project(place) {
    const depth = this.depth(place);
    if (depth < NEAR_M) return null;
    const { eye, right, up } = this;
    const x = place[0] - eye[0], y = place[1] - eye[1], z = place[2] - eye[2];
    const scale = this.focal / depth;
    return {
      x: this.width / 2 + scale * (x * right[0] + y * right[1]),
      y: this.height / 2 - scale * (x * up[0] + y * up[1] + z * up[2]),
      scale,
      away: Math.sqrt(x * x + y * y),
    };
  }

  /** Add a polygon, or a line of two places, to a path, without what is behind the camera. */
  trace(places, path = new Path2D()) {
    const near = 1.01 * NEAR_M;
    const kept = [];
    places.forEach((place, index) => {
      const next = places[(index + 1) % places.length];
      const [here, there] = [this.depth(place) - near, this.depth(next) - near];
      if (here >= 0) kept.push(place);
      if (here * there < 0) {
        kept.push(place.map((value, axis) => value + (next[axis] - value) * (here / (here - there))));
      }
    });
    kept.map((place) => this.project(place)).forEach(({ x, y }, index) => {
      if (index) path.lineTo(x, y);
      else path.moveTo(x, y);
    });
    return path;
  }
}
