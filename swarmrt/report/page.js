// Joins the controls, the moments and the charts to the replay.

const byId = (id) => document.getElementById(id);
const MAX_SELECTED = 4;

class Page {
  constructor(data, flight, replay) {
    Object.assign(this, { data, flight, replay, camera: replay.camera });
    // Whole paths of a soak would only fill the room with ink.
    const trail = data.deliveries ? "recent" : "flown";
    this.state = { time: data.end, trail, selected: [], following: false, playing: false };
    byId("trail").value = trail;
    byId("slider").max = data.end.toFixed(2);
    byId("ramp").style.background = `linear-gradient(to right, ${data.speedColours})`;
    byId("top-speed").textContent = `${data.maxSpeed} m/s`;
    byId("fault-key").hidden = !data.faults.some((fault) => fault.drones.length);
    this.listMoments();
    this.bindControls();
    this.bindPointer();
    new ResizeObserver(() => this.layOut()).observe(byId("stage"));
  }

  layOut() {
    this.replay.resize();
    const seek = (time) => this.set({ time });
    this.showInCharts = drawCharts(byId("charts"), this.data, seek, (time, ids) => this.visit(time, ids));
    this.draw();
    document.body.dataset.ready = "";
  }

  set(changes = {}) {
    if (changes.playing) this.playedAt = performance.now();
    Object.assign(this.state, changes);
    this.state.time = clamp(this.state.time, 0, this.data.end);
    this.request ??= requestAnimationFrame(() => this.advance());
  }

  advance() {
    this.request = undefined;
    if (this.state.playing) {
      const time = this.state.time + ((performance.now() - this.playedAt) / 1000) * byId("rate").value;
      this.set({ time, playing: time < this.data.end });
    }
    this.draw();
  }

  draw() {
    const { time, selected, following, playing } = this.state;
    if (following) {
      const target = this.flight.place(selected[0], time);
      if (distance(target, this.camera.target) > 0) this.camera.move({ target });
    }
    this.replay.draw(this.state);
    this.showInCharts(time);
    byId("slider").value = time;
    byId("clock").textContent = `t = ${time.toFixed(2)} s`;
    byId("play").textContent = playing ? "Pause" : "Play";
    byId("selection").textContent = selected.map((drone) => this.describe(drone, time)).join("\n");
  }

  describe(drone, time) {
    const { flight } = this;
    const [place, goal] = [flight.place(drone, time), flight.goal(drone, time)];
    return [
      `drone ${this.data.ids[drone]} at (${place.map((value) => value.toFixed(2)).join(", ")})`,
      `${flight.speed(drone, flight.sampleAt(time)).toFixed(2)} m/s`,
      ...(goal ? [`${distance(place, goal).toFixed(1)} m to go`] : []),
      ...(flight.afflicted(time).get(drone) ?? []),
    ].join(" · ");
  }

  select(drones) {
    for (const button of byId("moments").children) button.removeAttribute("aria-current");
    this.set({ selected: drones, following: drones.length > 0 });
  }

  /** Go to a time, and close in on some drones. */
  visit(time, ids) {
    this.select(ids.length > MAX_SELECTED ? [] : ids.map((id) => this.flight.indexOf.get(id)));
    if (this.state.following) this.camera.move({ range: Math.min(this.camera.range, 70 * this.data.radius) });
    else this.camera.frame("tilted");
    this.set({ time, playing: false });
    byId("replay").scrollIntoView({ block: "nearest" });
  }

  listMoments() {
    for (const { level, time_s, title, detail, drones } of this.data.moments) {
      const button = add(byId("moments"), "button", { class: level });
      add(button, "b", {}, title);
      add(button, "span", {}, `${time_s.toFixed(2)} s`);
      add(button, "span", { class: "dim" }, detail);
      button.onclick = () => {
        this.visit(time_s, drones);
        button.setAttribute("aria-current", "true");
      };
    }
  }

  togglePlay() {
    const { time, playing } = this.state;
    this.set({ playing: !playing, time: !playing && time >= this.data.end ? 0 : time });
  }

  bindControls() {
    byId("play").onclick = () => this.togglePlay();
    byId("slider").oninput = ({ target }) => this.set({ time: Number(target.value) });
    byId("trail").onchange = ({ target }) => this.set({ trail: target.value });
    byId("find").oninput = ({ target }) => {
      const drone = this.flight.indexOf.get(target.value.trim());
      target.setAttribute("aria-invalid", drone === undefined && target.value !== "");
      this.select(drone === undefined ? [] : [drone]);
    };
    for (const button of document.querySelectorAll("[data-view]")) {
      button.onclick = () => {
        this.camera.frame(button.dataset.view);
        this.set({ following: false });
      };
    }
    document.onkeydown = (event) => {
      if (event.key === "Escape") this.select([]);
      if (event.key !== " " || event.target !== document.body) return;
      event.preventDefault();
      this.togglePlay();
    };
  }

  bindPointer() {
    const { camera } = this;
    const canvas = byId("scene");
    let last, dragged;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      [last, dragged] = [event, 0];
    };
    canvas.onpointermove = (event) => {
      if (event.pointerId !== last?.pointerId) return;
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      const isPanning = event.shiftKey || event.buttons > 1;
      [last, dragged] = [event, dragged + Math.hypot(dx, dy)];
      if (isPanning) camera.pan(dx, dy);
      else camera.move({ yaw: camera.yaw - dx / 200, pitch: camera.pitch + dy / 200 });
      this.set(isPanning ? { following: false } : {});
    };
    canvas.onpointerup = (event) => {
      const drone = this.replay.droneAt(event.offsetX, event.offsetY);
      if (last && dragged < 4) this.select(drone === undefined ? [] : [drone]);
      last = undefined;
    };
    canvas.onpointercancel = () => (last = undefined);
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.onwheel = (event) => {
      event.preventDefault();
      camera.move({ range: camera.range * Math.exp(clamp(event.deltaY, -120, 120) / 600) });
      this.set();
    };
  }
}

(async () => {
  const data = JSON.parse(byId("data").textContent);
  const flight = new Flight(data, await unpack(data.tracks));
  new Page(data, flight, new Replay(byId("scene"), flight, new Scenery(data, await unpack(data.map))));
})();
