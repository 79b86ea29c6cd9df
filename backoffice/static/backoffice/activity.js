// The dashboard's charts.

import { COLORS, NO_GRID, axis, line } from "./plots.js";

let charts = [];

function draw() {
  const section = document.getElementById("activity");
  const series = JSON.parse(section.querySelector("script[type='application/json']").textContent);
  const bars = (label, data, color) => ({ type: "bar", label, data, backgroundColor: color, borderRadius: 2, order: 1 });
  const plot = (name, unit, datasets) =>
    new Chart(section.querySelector(`[data-plot="${name}"]`), {
      data: { labels: series.labels, datasets },
      options: {
        scales: {
          x: axis({ stacked: true, ...NO_GRID }),
          y: axis({ stacked: true, beginAtZero: true, ticks: { precision: 0 } }),
          second: axis({ position: "right", beginAtZero: true, title: { display: true, text: unit }, ...NO_GRID }),
        },
      },
    });

  for (const chart of charts) chart.destroy();
  charts = [
    plot("volume", "USDC", [
      bars("Orders", series.orders, `${COLORS.brand}66`),
      line(COLORS.brand, { label: "Volume", data: series.volume, yAxisID: "second", cubicInterpolationMode: "monotone" }),
    ]),
    plot("trades", "seconds", [
      bars("Settled", series.settled, `${COLORS.good}99`),
      bars("In flight", series.inFlight, COLORS.busy),
      bars("Failed", series.failed, COLORS.bad),
      line(COLORS.warn, { label: "Mean time to settle", data: series.latency, yAxisID: "second", pointRadius: 1.5 }),
    ]),
  ];
}

draw();
document.addEventListener("refreshed", draw);
