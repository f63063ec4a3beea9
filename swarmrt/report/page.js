// Joins the controls, the moments and the charts to the replay.

const byId = (id) => document.getElementById(id);
const MAX_SELECTED = 4;

class Page {
  constructor(data, flight, replay) {
    Object.assign(this, { data, flight, replay, camera: replay.camera });
    // Whole paths of a soak would only fill the room with ink.
    const trail = data.deliveries || data.orders ? "recent" : "flown";
    this.state = { time: data.end, trail, routes: true, selected: [], following: false, playing: false };
    byId("trail").value = trail;
    byId("slider").max = data.end.toFixed(2);
    byId("ramp").style.background = `linear-gradient(to right, ${data.speedColours})`;
    byId("top-speed").textContent = `${data.maxSpeed} m/s`;
    byId("fault-key").hidden = !data.faults.some((fault) => fault.drones.length || fault.isOnAll);
    byId("pad-key").hidden = !data.pads.length;
    for (const table of data.tables) new Table(byId("tables"), table, (time, ids) => this.visit(time ?? this.state.time, ids));
    this.listMoments();
    this.bindControls();
    this.bindPointer();
    new ResizeObserver(() => this.layOut()).observe(byId("stage"));
  }

  layOut() {
    this.replay.resize();
    const seek = (time) => this.set({ time });
    const visit = (...where) => this.visit(...where);
    const groups = Object.entries({ timelines: timelineCharts, operation: operationCharts, charts: flightCharts });
    this.clocks = groups.filter(([id]) => byId(id)).map(([id, charts]) => drawCharts(byId(id), charts(this.data, seek, visit)));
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
    for (const show of this.clocks) show(time, selected);
    this.showScale();
    byId("slider").value = time;
    byId("clock").textContent = `t = ${time.toFixed(2)} s`;
    byId("play").textContent = playing ? "Pause" : "Play";
    const lines = selected.slice(0, MAX_SELECTED).map((drone) => this.describe(drone, time));
    byId("selection").textContent = selected.length > MAX_SELECTED ? `${selected.length} drones are ringed.` : lines.join("\n");
  }

  showScale() {
    const pixelsPerMetre = this.camera.focal / this.camera.range;
    const metres = niceStep(50 / pixelsPerMetre);
    byId("scale").style.width = `${metres * pixelsPerMetre}px`;
    byId("scale").textContent = `${Number(metres.toPrecision(3))} m`;
  }

  describe(drone, time) {
    const { flight } = this;
    const [place, goal] = [flight.place(drone, time), flight.goal(drone, time)];
    const [{ errand, order }, charge] = [flight.work(drone, time), flight.charge(drone, time)];
    const span = stateAt(this.data, drone, time);
    const written = (point) => `(${point.map((value) => value.toFixed(2)).join(", ")})`;
    const aim = errand ? `next stop ${errand.pad.name}, to ${errand.task}` : goal && `goal ${written(goal)}`;
    return [
      `drone ${this.data.ids[drone]} at ${written(place)}`,
      `${flight.speed(drone, flight.sampleAt(time)).toFixed(2)} m/s`,
      goal && `${aim}, ${distance(place, goal).toFixed(1)} m to go`,
      order && `${order.isLoaded ? "carries" : "next"} order ${order.name}, ${order.from.name} to ${order.to.name}`,
      this.data.orders && !order && "no order",
      charge !== undefined && `charge ${charge.toFixed(0)}%`,
      ...(flight.afflicted(time).get(drone) ?? []).map((kind) => `fault: ${kind}`),
      span && `${span.state}: ${span.because}`,
    ].filter(Boolean).join(" · ");
  }

  select(drones, moment) {
    for (const button of byId("moments").children) button.removeAttribute("aria-current");
    this.set({ selected: drones, moment, following: drones.length > 0 && drones.length <= MAX_SELECTED });
  }

  /** Go to a time, and close in on some drones. Many are only ringed. */
  visit(time, ids, moment) {
    this.select(ids.map((id) => this.flight.indexOf.get(id)), moment);
    if (this.state.following) this.camera.move({ range: Math.min(this.camera.range, 70 * this.data.radius) });
    else this.camera.frame("tilted");
    this.set({ time, playing: false });
    byId("replay").scrollIntoView({ block: "nearest" });
  }

  listMoments() {
    for (const moment of this.data.moments) {
      const { level, time_s, title, detail, drones } = moment;
      const button = add(byId("moments"), "button", { class: level });
      add(button, "b", {}, title);
      add(button, "span", {}, `${time_s.toFixed(2)} s`);
      add(button, "span", { class: "dim" }, detail);
      button.onclick = () => {
        this.visit(time_s, drones, moment);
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
    byId("routes").onclick = ({ target }) => {
      this.set({ routes: !this.state.routes });
      target.setAttribute("aria-pressed", this.state.routes);
    };
    byId("find").oninput = ({ target }) => {
      const drone = this.flight.indexOf.get(target.value.trim());
      target.setAttribute("aria-invalid", drone === undefined && target.value !== "");
      this.select(drone === undefined ? [] : [drone]);
    };
    for (const button of document.querySelectorAll("[data-view]")) {
      button.onclick = () => {
        if (this.state.following) this.camera.turn(button.dataset.view);
        else this.camera.frame(button.dataset.view);
        this.set();
      };
    }
    document.onkeydown = (event) => {
      if (event.key === "Escape") this.select([]);
      if (event.key !== " ") return;
      // Whatever was clicked last has the focus, and would take the key. Enter still presses it.
      event.preventDefault();
      if (!event.repeat) this.togglePlay();
    };
    document.onkeyup = (event) => {
      if (event.key === " ") event.preventDefault();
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
  Object.assign(data, await inflate(data.details).json());
  const flight = new Flight(data, await unpack(data.tracks));
  new Page(data, flight, new Replay(byId("scene"), byId("labels"), flight, new Scenery(data, await unpack(data.map))));
})();
