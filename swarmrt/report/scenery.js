// What stands still: the floor, the map and the obstacles, projected once for each camera pose.

const OBSTACLE_ALPHA = 0.8;
// A followed drone must not vanish behind what is between it and the camera.
const FOREGROUND_ALPHA = 0.14;

class Scenery {
  constructor(data, points) {
    const floor = data.bounds[0][2];
    const sides = data.cylinders.length > 500 ? 6 : 14;
    const ring = (x, y, radius) =>
      Array.from({ length: sides }, (_, side) => {
        const angle = (2 * Math.PI * side) / sides;
        return [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
      });
    const square = (x, y, dx, dy) => [[x - dx, y - dy], [x + dx, y - dy], [x + dx, y + dy], [x - dx, y + dy]];
    // Every obstacle is an upright prism, whose outline runs anticlockwise.
    this.prisms = [
      ...data.cylinders.map(([x, y, radius, top]) => ({ x, y, outline: ring(x, y, radius), bottom: floor, top })),
      ...data.boxes.map(([x, y, z, dx, dy, dz]) => ({ x, y, outline: square(x, y, dx, dy), bottom: z - dz, top: z + dz })),
    ];
    this.bounds = data.bounds;
    this.points = points;
    this.backdrop = document.createElement("canvas");
  }

  /** Bring `backdrop` and `solids`, which run from far to near, up to date. */
  update(camera, pixelRatio) {
    if (this.version === camera.version) return;
    this.version = camera.version;
    this.backdrop.width = Math.ceil(camera.width * pixelRatio);
    this.backdrop.height = Math.ceil(camera.height * pixelRatio);
    const context = this.backdrop.getContext("2d");
    if (this.points.length) this.drawMap(context, camera, pixelRatio);
    context.scale(pixelRatio, pixelRatio);
    context.globalCompositeOperation = "destination-over";
    this.drawRoom(context, camera);
    this.solids = this.prisms.map((prism) => this.project(prism, camera)).sort((a, b) => b.away - a.away);
  }

  /** From front to back, since each part goes under what is there. */
  drawRoom(context, camera) {
    const [low, high] = this.bounds;
    const corners = cornersOf(low, high);
    const [edges, grid] = [new Path2D(), new Path2D()];
    corners.forEach((corner, number) => {
      for (const bit of [1, 2, 4]) if (!(number & bit)) camera.trace([corner, corners[number | bit]], edges);
    });
    const step = niceStep(Math.max(high[0] - low[0], high[1] - low[1]) / 24);
    for (const x of multiples(step, low[0], high[0])) camera.trace([[x, low[1], low[2]], [x, high[1], low[2]]], grid);
    for (const y of multiples(step, low[1], high[1])) camera.trace([[low[0], y, low[2]], [high[0], y, low[2]]], grid);
    context.strokeStyle = "#2e3b4d";
    context.stroke(edges);
    context.strokeStyle = "#212c3b";
    context.stroke(grid);
    context.fillStyle = "#161e2a";
    context.fill(camera.trace([0, 1, 3, 2].map((number) => corners[number])));
    context.fillStyle = "#0c1118";
    context.fillRect(0, 0, camera.width, camera.height);
  }

  /** Straight into the pixels, the nearest point winning and higher ones lighter. */
  drawMap(context, camera, pixelRatio) {
    const { width, height } = this.backdrop;
    const image = context.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    const nearest = new Float32Array(pixels.length);
    const [floor, ceiling] = this.bounds.map((corner) => corner[2]);
    for (let at = 0; at < this.points.length; at += 3) {
      const point = camera.project([this.points[at], this.points[at + 1], this.points[at + 2]]);
      if (!point) continue;
      const light = 95 * clamp((this.points[at + 2] - floor) / (ceiling - floor), 0, 1);
      const colour = (255 << 24) | ((72 + light) << 16) | ((54 + light) << 8) | (42 + 0.9 * light);
      const size = Math.round(clamp(0.08 * point.scale, 1.5, 5) * pixelRatio);
      const left = Math.round(point.x * pixelRatio), top = Math.round(point.y * pixelRatio);
      for (let y = Math.max(top, 0); y < Math.min(top + size, height); y++) {
        for (let x = Math.max(left, 0); x < Math.min(left + size, width); x++) {
          if (point.scale <= nearest[y * width + x]) continue;
          nearest[y * width + x] = point.scale;
          pixels[y * width + x] = colour;
        }
      }
    }
    context.putImageData(image, 0, 0);
  }

  project({ x, y, outline, bottom, top }, camera) {
    const { eye, right } = camera;
    const away = Math.hypot(x - eye[0], y - eye[1]);
    const pixels = Math.hypot(outline[0][0] - x, outline[0][1] - y) * camera.project([x, y, top])?.scale;
    if (pixels < 0.6) return { faces: [[camera.trace([[x, y, bottom], [x, y, top + 0.01]]), "#4a5b72"]], away, isThin: true };
    const [lit, shaded] = [new Path2D(), new Path2D()];
    outline.forEach((from, side) => {
      const to = outline[(side + 1) % outline.length];
      const normal = [to[1] - from[1], from[0] - to[0]];
      if (normal[0] * (eye[0] - from[0]) + normal[1] * (eye[1] - from[1]) <= 0) return;
      const isShaded = normal[0] * right[0] + normal[1] * right[1] > 0.35 * Math.hypot(...normal);
      camera.trace([[...from, bottom], [...to, bottom], [...to, top], [...from, top]], isShaded ? shaded : lit);
    });
    const faces = [[lit, "#46576e"], [shaded, "#354357"]];
    if (eye[2] > top) faces.push([camera.trace(outline.map((corner) => [...corner, top])), "#64778f"]);
    return { faces, away };
  }
}
