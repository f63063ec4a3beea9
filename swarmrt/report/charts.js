// The charts. Those over time share the replay's clock, and a click on one sets it.

const CHART_HEIGHT = 130;
const LANE_HEIGHT = 20;
const LANE_LEFT = 100;
const SVG_TAGS = ["svg", "g", "line", "path", "rect", "text", "title"];

/** Text only ever goes in as text. */
function add(parent, tag, attributes = {}, text = "") {
  const element = SVG_TAGS.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function niceStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);
const known = (values) => values.filter((value) => value !== null);

/** A titled frame whose x axis is in seconds. */
class Chart {
  constructor(figure, { height = CHART_HEIGHT, left = 36, seconds }) {
    this.note = figure.querySelector("span");
    this.svg = add(figure, "svg", { height, role: "img", "aria-label": figure.querySelector("h2").textContent });
    Object.assign(this, { left, seconds, right: this.svg.clientWidth - 24, top: 8, bottom: height - 20 });
    const step = niceStep(seconds / Math.max((this.right - left) / 55, 1));
    for (const time of multiples(step, 0, seconds)) {
      add(this.svg, "text", { x: this.x(time), y: height - 3, "text-anchor": "middle" }, `${time} s`);
    }
  }

  x(time) {
    return this.left + (time / this.seconds) * (this.right - this.left);
  }

  rule(y, label, kind = "grid") {
    add(this.svg, "line", { class: kind, x1: this.left, x2: this.right, y1: y, y2: y });
    const place = kind === "grid" ? { x: this.left - 6, y: y + 4 } : { class: kind, x: this.right, y: Math.min(y + 12, this.bottom + 4) };
    add(this.svg, "text", { ...place, "text-anchor": "end" }, label);
  }

  timeAt(event) {
    const x = event.clientX - this.svg.getBoundingClientRect().left;
    return clamp((x - this.left) / (this.right - this.left), 0, 1) * this.seconds;
  }

  /** Returns what moves the cursor. */
  followClock(seek) {
    this.svg.classList.add("timed");
    this.svg.onclick = (event) => seek(this.timeAt(event));
    const cursor = add(this.svg, "line", { class: "cursor", y1: 2, y2: this.bottom });
    return (time) => ["x1", "x2"].forEach((end) => cursor.setAttribute(end, this.x(time)));
  }
}

/** Names the first or the second curve, or without a rank the only one. */
function addKey(note, text, rank) {
  add(note, "span", { class: rank === false ? "" : rank ? "key second" : "key" }, text);
}

function linearAxis(values, limit) {
  const [least, most] = [Math.min(...values), Math.max(0, ...values)];
  // What is far above a limit says nothing about safety, and would flatten what does.
  const wanted = limit ? Math.max(Math.min(most, Math.max(8 * limit, 3 * least)), 2 * limit) : Math.max(most, 4);
  const step = niceStep((wanted - Math.min(least, 0)) / 4);
  const [low, high] = [Math.min(least, 0), Math.ceil(wanted / step) * step];
  return { ticks: multiples(step, low, high), share: (value) => (value - low) / (high - low) };
}

function logarithmicAxis(values) {
  const low = Math.floor(Math.log10(clamp(Math.min(...values), 0.01, 0.1)));
  const high = Math.ceil(Math.log10(Math.max(1, ...values)));
  const ticks = multiples(1, low, high).map((decade) => Number(`1e${decade}`));
  return { ticks, share: (value) => (Math.log10(value) - low) / (high - low) };
}

function drawCurves(figure, data, seek, { curves, names, unit, digits, limit, isLogarithmic }) {
  const values = curves.flatMap(known);
  const chart = new Chart(figure, { seconds: data.end || 1, left: Math.max(...values) < 5000 ? 36 : 48 });
  const { ticks, share } = isLogarithmic ? logarithmicAxis(values) : linearAxis(values, limit);
  const y = (value) => chart.bottom - clamp(share(value), 0, 1) * (chart.bottom - chart.top);
  for (const value of ticks) chart.rule(y(value), value);
  if (limit) chart.rule(y(limit), `limit ${limit} m`, "limit");
  for (const [rank, curve] of [...curves.entries()].reverse()) {
    const steps = curve.map((value, at) => {
      const place = `${chart.x(Math.min((at + 0.5) * data.series.step, data.end))},${y(value)}`;
      return value === null ? "" : (curve[at - 1] ?? null) === null ? `M${place}h0` : `L${place}`;
    });
    add(chart.svg, "path", { class: rank ? "curve second" : "curve", d: steps.join("") });
  }
  const moveCursor = chart.followClock(seek);
  return (time) => {
    moveCursor(time);
    const now = curves.map((curve) => curve[Math.floor(time / data.series.step + 1e-6)] ?? null);
    const parts = now.map((value, rank) => `${value?.toFixed(digits)}${unit}`);
    chart.note.replaceChildren(now[0] === null ? "none now" : "");
    if (now[0] !== null) parts.forEach((part, rank) => addKey(chart.note, `${names[rank]} ${part}`, curves.length > 1 && rank));
  };
}

/** Faults, the pads that were closed, and collisions. */
function incidentsOf(data) {
  const collisions = data.moments.filter((moment) => moment.title === "Collision");
  return [
    ...data.faults,
    ...data.closures.map(({ pad, from_s, to_s, why }) => ({ kind: "pad closed", from: from_s, to: to_s, drones: [], detail: `${pad}: ${why}`, tone: "bad" })),
    ...collisions.map((moment) => ({ ...moment, kind: "collision", from: moment.time_s, to: moment.time_s, tone: "bad", moment })),
  ];
}

function drawFaults(figure, data, seek, visit) {
  const spans = incidentsOf(data);
  const kinds = [...new Set(spans.map((span) => span.kind))];
  const chart = new Chart(figure, { height: kinds.length * LANE_HEIGHT + 26, left: LANE_LEFT, seconds: data.end || 1 });
  const middle = (kind) => 4 + (kinds.indexOf(kind) + 0.5) * LANE_HEIGHT;
  for (const kind of kinds) chart.rule(middle(kind), kind);
  for (const { kind, from, to, drones, detail, moment, tone = "warn" } of spans) {
    const [x, width] = [chart.x(from), Math.max(chart.x(to ?? data.end) - chart.x(from), 4)];
    const bar = add(chart.svg, "rect", { class: `bar fault ${tone}`, x, width, y: middle(kind) - 6, height: 12, rx: 2 });
    const until = to === null ? " to the end" : to > from ? ` to ${to} s` : "";
    add(bar, "title", {}, `${kind}, ${from} s${until}\n${detail}`);
    bar.onclick = (event) => {
      event.stopPropagation();
      visit(from, drones, moment);
    };
  }
  const moveCursor = chart.followClock(seek);
  return (time) => {
    moveCursor(time);
    const holding = spans.filter((span) => holdsAt(span, time));
    const described = holding.slice(0, 3).map(({ kind, detail }) => (detail ? `${kind} (${detail})` : kind));
    chart.note.textContent = described.join("; ") + (holding.length > 3 ? "; and more" : "") || "none now";
  };
}

/** On a logarithmic scale, since the few slow deliveries are the ones that matter. */
function drawDeliveries(figure, counts) {
  const chart = new Chart(figure, { height: 160, left: 48, seconds: Math.max(counts.length, 25) });
  const decades = Math.ceil(Math.log10(counts.reduce((most, count) => Math.max(most, count), 10)));
  const y = (count) => chart.bottom - ((Math.log10(count) + 0.3) / (decades + 0.3)) * (chart.bottom - chart.top);
  for (const decade of multiples(1, 0, decades)) chart.rule(y(10 ** decade), (10 ** decade).toLocaleString("en"));
  counts.forEach((count, second) => {
    if (!count) return;
    const shape = { x: chart.x(second), width: Math.max(chart.x(1) - chart.left - 1, 1), y: y(count) };
    const tone = second < 20 ? "note" : second < 50 ? "warn" : "bad";
    const bar = add(chart.svg, "rect", { class: `bar ${tone}`, ...shape, height: chart.bottom - y(count) });
    add(bar, "title", {}, `${count} took ${second} to ${second + 1} s`);
  });
  for (const x of [20, 50].filter((limit) => limit <= chart.seconds).map((limit) => chart.x(limit))) {
    add(chart.svg, "line", { class: "limit", x1: x, x2: x, y1: chart.top, y2: chart.bottom });
  }
  const completed = counts.reduce((sum, count) => sum + count, 0).toLocaleString("en");
  chart.note.textContent = `${completed} completed; the scale is logarithmic`;
}

function timelineCharts(data, seek, visit) {
  const title = data.closures.length ? "Faults and closed pads" : "Faults";
  return [
    data.faults.length + data.closures.length && ["faults", title, (figure) => drawFaults(figure, data, seek, visit), "wide"],
    ["states", "States", (figure) => drawTimeline(figure, data, visit), "wide"],
  ];
}

function flightCharts(data, seek) {
  const { separation, clearance, neighbours, replan } = data.series;
  const curves = (options) => (figure) => drawCurves(figure, data, seek, options);
  const closest = { names: ["now"], unit: " m", digits: 3 };
  return [
    data.ids.length > 1 && ["separation", "Least separation", curves({ ...closest, curves: [separation], limit: 2 * data.radius })],
    ["clearance", "Least clearance", curves({ ...closest, curves: [clearance], limit: data.radius })],
    ["neighbours", "Neighbours", curves({ curves: neighbours, names: ["mean", "most"], unit: "", digits: 0 })],
    ["replan", "Replan", curves({ curves: replan, names: ["median", "longest"], unit: " ms", digits: 2, isLogarithmic: true })],
    data.deliveries && ["deliveries", "Delivery times", (figure) => drawDeliveries(figure, data.deliveries), "wide"],
  ];
}

/** Fill the holder anew with charts, each an id, a title and what draws it. Returns what shows a time in them. */
function drawCharts(holder, wanted) {
  const charts = wanted.filter(Boolean);
  holder.replaceChildren();
  // Every frame is laid out before any is drawn, since each one's width depends on the others.
  const figures = charts.map(([id, title, , width = ""]) => {
    const figure = add(holder, "figure", { id, class: `card ${width}` });
    const caption = add(figure, "figcaption");
    add(caption, "h2", {}, title);
    add(caption, "span", { class: "dim" });
    return figure;
  });
  const clocks = charts.map(([, , draw], index) => draw(figures[index]));
  return (time, selected) => clocks.forEach((show) => show?.(time, selected));
}
