// The charts of orders, pads and batteries.

const MOST_BARS = 8;

/** How many of the orders were picked up, and delivered, within so many seconds. */
function drawOrderTimes(figure, { orders, end }) {
  const curves = [orders.toDeliver, orders.toPickUp];
  const longest = Math.max(0, ...curves.map((corners) => corners.at(-1)?.[0] ?? 0));
  const chart = new Chart(figure, { left: 42, seconds: Math.max(longest, Math.min(orders.deadline, end)) || 1 });
  const y = (percent) => chart.bottom - (percent / 100) * (chart.bottom - chart.top);
  for (const percent of [0, 50, 100]) chart.rule(y(percent), `${percent}%`);
  for (const [rank, corners] of [...curves.entries()].reverse()) {
    const steps = corners.map(([seconds, percent]) => `H${chart.x(seconds)}V${y(percent)}`);
    add(chart.svg, "path", { class: rank ? "curve second" : "curve", d: `M${chart.left},${y(0)}${steps.join("")}H${chart.right}` });
  }
  if (orders.deadline <= chart.seconds) {
    const x = chart.x(orders.deadline);
    const isLeft = x < chart.left + 60;
    add(chart.svg, "line", { class: "limit", x1: x, x2: x, y1: chart.top, y2: chart.bottom });
    add(chart.svg, "text", { class: "limit", x: x + (isLeft ? 4 : -4), y: chart.top + 12, "text-anchor": isLeft ? "start" : "end" }, "deadline");
  }
  ["delivered", "picked up"].forEach((name, rank) => addKey(chart.note, name, rank));
  add(chart.svg, "title", {}, `${orders.inTime} of the ${orders.judged} orders that were delivered or overdue were in time`);
}

/** Columns of a table that are in per cent, for the rows that have most of the first. */
function drawUse(figure, { headings, rows }, columns) {
  const shown = rows.map(({ cells }) => [cells[0], ...Object.keys(columns).map((heading) => cells[headings.indexOf(heading)])]);
  const busiest = shown.sort((a, b) => b[1] - a[1]).slice(0, MOST_BARS);
  const svg = add(figure, "svg", { height: CHART_HEIGHT, role: "img", "aria-label": figure.querySelector("h2").textContent });
  const [left, pitch] = [76, (CHART_HEIGHT - 8) / MOST_BARS];
  const width = (percent) => (Math.min(percent, 100) / 100) * (svg.clientWidth - left - 40);
  busiest.forEach(([name, ...values], row) => {
    const [top, height] = [6 + row * pitch, 10 / values.length];
    add(svg, "text", { x: left - 6, y: top + 9, "text-anchor": "end" }, shortened(name, 11));
    values.forEach((percent, rank) => {
      add(svg, "rect", { class: rank ? "share second" : "share", x: left, y: top + rank * height, width: width(percent), height });
    });
    add(svg, "text", { x: left + width(Math.max(...values)) + 4, y: top + 9 }, `${values[0]}%`);
  });
  const note = figure.querySelector("span");
  if (rows.length > MOST_BARS) addKey(note, `the busiest ${MOST_BARS}`, false);
  Object.values(columns).forEach((name, rank) => addKey(note, name, rank));
}

function operationCharts(data, seek) {
  const { orders, charge } = data;
  const curves = (options) => (figure) => drawCurves(figure, data, seek, { unit: "", digits: 0, ...options });
  const use = (id, title, columns) => {
    const table = data.tables.find(({ headings }) => headings.includes(Object.keys(columns)[0]));
    return table && [id, title, (figure) => drawUse(figure, table, columns)];
  };
  return [
    orders && ["order-times", "Time from the order", (figure) => drawOrderTimes(figure, data)],
    orders && ["throughput", "Orders", curves({ curves: [orders.delivered, orders.ordered], names: ["delivered", "ordered"] })],
    orders && ["backlog", "Not yet picked up", curves({ curves: [orders.waiting], names: ["now"] })],
    charge && ["charge", "Charge", curves({ curves: charge, names: ["mean", "lowest"], unit: "%" })],
    use("drone-use", "Use of drones", { "With an order (%)": "with an order", "In the air (%)": "in the air" }),
    use("pad-use", "Use of pads", { "In use (%)": "in use" }),
  ];
}
