// The recorded flight: where everything is at any time.
"use strict";

function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** Undoes `_packed` of data.py. Returns x, y, z, x, y, z... */
async function unpack({ unit, origin, bends }) {
  const moves = new Int32Array(await inflate(bends).arrayBuffer());
  const count = moves.length / 3;
  const places = new Float64Array(moves.length);
  for (let axis = 0; axis < 3; axis++) {
    for (let at = 0, step = 0, cell = 0; at < count; at++) {
      step += moves[axis * count + at];
      cell += step;
      places[3 * at + axis] = origin[axis] + cell * unit;
    }
  }
  return places;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
const holdsAt = (fault, time) => fault.from <= time && time < (fault.to ?? Infinity);

class Flight {
  constructor(data, tracks) {
    this.data = data;
    this.times = data.times;
    this.tracks = tracks;
    this.count = data.ids.length;
    this.indexOf = new Map(data.ids.map((id, index) => [id, index]));
  }

  /** The last sample that is not after a time. */
  sampleAt(time) {
    let [low, high] = [0, this.times.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.times[middle] <= time + 1e-6) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  sample(drone, sample) {
    const at = 3 * (drone * this.times.length + sample);
    return [this.tracks[at], this.tracks[at + 1], this.tracks[at + 2]];
  }

  place(drone, time) {
    const before = this.sampleAt(time);
    const after = Math.min(before + 1, this.times.length - 1);
    const share = (time - this.times[before]) / (this.times[after] - this.times[before] || Infinity);
    const next = this.sample(drone, after);
    return this.sample(drone, before).map((value, axis) => value + share * (next[axis] - value));
  }

  /** From a sample to the next. */
  speed(drone, sample) {
    const first = Math.min(sample, this.times.length - 2);
    if (first < 0) return 0;
    const step = distance(this.sample(drone, first), this.sample(drone, first + 1));
    return step / (this.times[first + 1] - this.times[first]);
  }

  /** A few thousand places that outline the flight. */
  outline() {
    const samples = Math.min(this.times.length, Math.ceil(3000 / this.count));
    const times = Array.from({ length: samples + 1 }, (_, at) => (at / samples) * this.data.end);
    const flown = this.data.ids.flatMap((_, drone) => times.map((time) => this.place(drone, time)));
    return [...flown, ...this.data.pads.map((pad) => pad.place)];
  }

  goal(drone, time) {
    const { errand } = this.work(drone, time);
    return errand ? errand.pad.place : this.data.goals[drone].find(([until]) => time <= until)?.slice(1);
  }

  /** The next errand that it did at a pad, and the order that it has or went on to fetch. */
  work(drone, time) {
    const { pads, errands } = this.data;
    const visits = errands[drone];
    // An order is on board at the instants both of its pick-up and of its delivery.
    const next = visits.findIndex(([until, task]) => time < until + (task === "unload" ? 1e-6 : -1e-6));
    if (next < 0) return {};
    const [, task, pad, , orderedAt] = visits[next];
    if (task === "load" && time < orderedAt) return {};
    const errand = { task, pad: pads[pad] };
    // It may have turned to a charger with its load.
    const [, orderTask, , name, , from, to] = visits[task === "charge" ? next + 1 : next] ?? [];
    const isLoaded = orderTask === "unload";
    return isLoaded || task === "load" ? { errand, order: { name, isLoaded, from: pads[from], to: pads[to] } } : { errand };
  }

  /** The places that it is to fly through: all of them, or with a dispatcher those of its present job. */
  route(drone, time) {
    const { goals, deliveries, orders } = this.data;
    if (!deliveries && !orders) return [this.sample(drone, 0), ...goals[drone].map((goal) => goal.slice(1))];
    const { order } = this.work(drone, time);
    return [this.place(drone, time), this.goal(drone, time), order?.to.place].filter(Boolean);
  }

  /** In per cent, if it has a battery. */
  charge(drone, time) {
    if (!this.data.charges) return undefined;
    const { step, percent } = this.data.charges;
    const [own, at] = [percent[drone], Math.min(Math.floor(time / step), percent[drone].length - 2)];
    const share = (time - at * step) / (Math.min(step, this.data.end - at * step) || 1);
    return own[at] + clamp(share, 0, 1) * (own[at + 1] - own[at]);
  }

  closedPads(time) {
    const closed = this.data.closures.filter(({ from_s, to_s }) => holdsAt({ from: from_s, to: to_s }, time));
    return new Set(closed.map(({ pad }) => pad));
  }

  /** By drone, the kinds of the faults that are on it at a time. */
  afflicted(time) {
    const kinds = new Map();
    for (const fault of this.data.faults.filter((one) => holdsAt(one, time))) {
      for (const id of fault.isOnAll ? this.data.ids : fault.drones) {
        const drone = this.indexOf.get(id);
        kinds.set(drone, [...(kinds.get(drone) ?? []), fault.kind]);
      }
    }
    return kinds;
  }

  movers(time) {
    return this.data.faults
      .filter((fault) => fault.mover && holdsAt(fault, time))
      .map(({ mover }) => ({
        place: mover.start.map((value, axis) => value + mover.velocity[axis] * (time - mover.at)),
        radius: mover.radius,
      }));
  }
}
