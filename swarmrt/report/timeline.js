// Each drone's states as a row of bars, with the faults over it.

const MOST_ROWS = 20;
const ROW_HEIGHT = 18;
const GROUPS = { resting: "idle or arrived", standing: "standing still (an older recording does not say why)", moving: "flying", working: "at a pad or a goal", waiting: "held up", down: "down" };

/** The span of a drone that holds at a time, unless it was too short to be kept. */
function stateAt({ states, end }, drone, time) {
  const span = states.spans[drone].findLast(([from]) => from <= time + 1e-6);
  if (!span) return undefined;
  const [from, to] = [span[0], span[0] + span[1]];
  return time < to - 1e-6 || to >= end - 1e-6 ? { from, to, ...states.meanings[span[2]] } : undefined;
}

/** One path for many bars. Those that touch on the screen become one. */
function addBars(chart, holder, kind, spans, top, height) {
  const bars = [];
  for (const [from, to] of spans) {
    const [left, last] = [chart.x(from), bars.at(-1)];
    const right = Math.max(chart.x(to), left + (kind === "mark" ? 2 : 0));
    if (last && left <= last[1] + 0.01) last[1] = Math.max(last[1], right);
    else bars.push([left, right]);
  }
  const d = bars.map(([left, right]) => `M${left.toFixed(2)},${top}H${right.toFixed(2)}v${height}H${left.toFixed(2)}z`).join("");
  if (d) add(holder, "path", { class: kind, d });
}

function drawTimeline(figure, data, visit) {
  const { states, ids } = data;
  const count = Math.min(ids.length, MOST_ROWS);
  const worst = [...ids.keys()].sort((a, b) => states.lost[b] - states.lost[a]).slice(0, count);
  if (ids.length === count) worst.sort((a, b) => a - b);
  const top = data.faults.length ? ROW_HEIGHT : 0;
  const chart = new Chart(figure, { height: top + count * ROW_HEIGHT + 26, left: LANE_LEFT, seconds: data.end || 1 });
  const timesOf = (faults) => faults.map(({ from, to }) => [from, to ?? data.end]);
  const label = (holder, text, y) => add(holder, "text", { x: chart.left - 6, y: y + 15, "text-anchor": "end" }, text);
  if (top) {
    label(chart.svg, "faults", 0);
    addBars(chart, chart.svg, "mark", timesOf(data.faults), 8, 6);
  }

  const holder = add(chart.svg, "g");
  let rows = [];
  const drawRows = () => {
    holder.replaceChildren();
    rows.forEach((drone, rank) => {
      const [row, y] = [add(holder, "g", { "data-drone": ids[drone] }), top + rank * ROW_HEIGHT];
      label(row, shortened(`drone ${ids[drone]}`, 13), y + 1);
      for (const group of Object.keys(GROUPS)) {
        const spans = states.spans[drone].filter((span) => states.meanings[span[2]].group === group);
        addBars(chart, row, group, spans.map(([from, length]) => [from, from + length]), y + 7, 11);
      }
      const own = data.faults.filter((fault) => fault.isOnAll || fault.drones.includes(ids[drone]));
      addBars(chart, row, "mark", timesOf(own), y + 3, 3);
    });
  };

  const key = add(figure, "p", { class: "dim legend" });
  const used = new Set(states.meanings.map(({ group }) => group));
  for (const [group, name] of Object.entries(GROUPS)) if (used.has(group)) add(key, "span", { class: group }, name);
  if (top) add(key, "span", { class: "mark" }, "fault");
  const pointed = add(figure, "p", { id: "pointed", class: "dim" });
  chart.note.textContent = [
    ids.length > count && `The ${count} of ${ids.length.toLocaleString("en")} drones that were held up or down longest, and the one that you follow.`,
    states.tooShort !== null && `States of ${states.tooShort} s or less are left blank.`,
    "A click shows that drone at that time.",
  ].filter(Boolean).join(" ");

  const droneAt = (event) => rows[Math.floor((event.clientY - chart.svg.getBoundingClientRect().top - top - 2) / ROW_HEIGHT)];
  const moveCursor = chart.followClock();
  chart.svg.onclick = (event) => {
    const drone = droneAt(event);
    visit(chart.timeAt(event), drone === undefined ? [] : [ids[drone]]);
  };
  chart.svg.onpointermove = (event) => {
    const [drone, time] = [droneAt(event), chart.timeAt(event)];
    const span = drone === undefined ? undefined : stateAt(data, drone, time);
    const faults = data.faults.filter((fault) => holdsAt(fault, time)).slice(0, 3);
    pointed.textContent = span
      ? `Drone ${ids[drone]}, ${span.from.toFixed(1)} to ${span.to.toFixed(1)} s, ${span.state}: ${span.because}`
      : faults.map(({ kind, detail }) => `${kind} (${detail})`).join("; ");
  };
  return (time, [followed]) => {
    moveCursor(time);
    const wanted = followed === undefined || worst.includes(followed) ? worst : [...worst.slice(0, -1), followed];
    if (wanted.at(-1) === rows.at(-1)) return;
    rows = wanted;
    drawRows();
  };
}
