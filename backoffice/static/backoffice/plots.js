// The look that all charts share. Chart.js comes with Unfold.

export const COLORS = { brand: "#6366f1", good: "#10b981", busy: "#60a5fa", warn: "#f59e0b", bad: "#ef4444" };

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: "#7c8494", borderColor: "#8892a422" });
Object.assign(Chart.defaults.font, { family: "Inter, system-ui, sans-serif", size: 11 });
Object.assign(Chart.defaults.interaction, { mode: "index", intersect: false });
Object.assign(Chart.defaults.plugins.legend, { position: "bottom" });
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 8, boxHeight: 8, usePointStyle: true });

export function line(color, options = {}) {
  return { type: "line", borderColor: color, backgroundColor: color, borderWidth: 2, pointRadius: 0, ...options };
}

export function axis({ ticks, ...options } = {}) {
  return { border: { display: false }, ticks: { maxTicksLimit: 6, maxRotation: 0, ...ticks }, ...options };
}

export const NO_GRID = { grid: { display: false } };
