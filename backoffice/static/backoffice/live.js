// One market's book, depth and price, kept current from the public WebSocket. While that is away, REST is polled.

import { COLORS, NO_GRID, axis, line } from "./plots.js";

const SHOWN_LEVELS = 8;
const RETRY_MS = 3000;
const CANDLES_MS = 2000;
// The server sends a heartbeat every five seconds.
const SILENCE_MS = 15000;

const panel = document.getElementById("live");
const part = (name) => panel.querySelector(`[data-${name}]`);
const tokens = JSON.parse(panel.querySelector("script[type='application/json']").textContent);
const api = `/api/markets/${encodeURIComponent(panel.dataset.symbol)}`;

const asPrice = (value) => value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 6 });
const asShares = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
const asTime = (time) =>
  new Date(time).toLocaleString("en-GB", {
    timeZone: "UTC",
    ...(interval === "1m" ? {} : { day: "numeric", month: "short" }),
    hour: "2-digit",
    minute: "2-digit",
    ...(chartedMs < 600000 ? { second: "2-digit" } : {}),
  });

let outcome = 0;
let interval = "1m";
let chartedMs = 0;
let socket = null;
let watchdog = null;
let candlesAreStale = false;
const book = { bids: new Map(), asks: new Map() };

const area = (color, options) => line(color, { backgroundColor: `${color}22`, fill: "start", data: [], ...options });
const plot = (name, datasets, title, scales) =>
  new Chart(panel.querySelector(`[data-plot="${name}"]`), {
    data: { datasets },
    options: {
      interaction: { mode: "nearest", axis: "x" },
      plugins: { legend: { display: false }, tooltip: { callbacks: { title: ([point]) => title(point.parsed.x) } } },
      scales,
    },
  });
const priceChart = plot("price", [area(COLORS.brand, { label: "Price", stepped: true })], (x) => `${asTime(x)} UTC`, {
  x: axis({ type: "linear", bounds: "data", ticks: { callback: asTime, count: 5 }, ...NO_GRID }),
  y: axis({ position: "right", ticks: { callback: asPrice } }),
});
const depthChart = plot(
  "depth",
  [area(COLORS.good, { label: "Bid", stepped: true }), area(COLORS.bad, { label: "Offered", stepped: true })],
  asPrice,
  {
    x: axis({ type: "linear", bounds: "data", ticks: { callback: asPrice, includeBounds: false }, ...NO_GRID }),
    y: axis({ position: "right", beginAtZero: true, ticks: { maxTicksLimit: 4 } }),
  },
);

function ladder(side) {
  let total = 0;
  const levels = [...book[side]].sort(([a], [b]) => (side === "bids" ? b - a : a - b));
  return levels.map(([price, quantity]) => ({ price, quantity, total: (total += quantity) }));
}

function levelRow({ price, quantity, total }, deepest) {
  const row = Object.assign(document.createElement("div"), { className: "level" });
  row.style.setProperty("--share", `${(100 * total) / deepest}%`);
  for (const textContent of [asPrice(price), asShares(quantity), asShares(total)]) {
    row.append(Object.assign(document.createElement("span"), { textContent }));
  }
  return row;
}

function drawBook() {
  const sides = { bids: ladder("bids"), asks: ladder("asks") };
  const shown = (side) => sides[side].slice(0, SHOWN_LEVELS);
  const deepest = Math.max(...[...shown("bids"), ...shown("asks")].map((level) => level.total));
  ["bids", "asks"].forEach((side, index) => {
    part(side).replaceChildren(...shown(side).map((level) => levelRow(level, deepest)));
    const points = sides[side].map(({ price, total }) => ({ x: price, y: total }));
    const [first, last] = [points[0], points.at(-1)];
    const edge = last && Math.min(1, Math.max(0, last.x + (side === "bids" ? -0.01 : 0.01)));
    depthChart.data.datasets[index].data = last ? [{ x: first.x, y: 0 }, ...points, { x: edge, y: last.y }] : [];
  });
  const [bid, ask] = [sides.bids[0], sides.asks[0]];
  part("spread").textContent =
    bid && ask ? `Spread ${asPrice(ask.price - bid.price)}` : bid ? "No sellers" : ask ? "No buyers" : "No orders";
  part("no-orders").hidden = Boolean(bid || ask);
  depthChart.update();
}

function applyLevels(levels, { afresh }) {
  for (const side of ["bids", "asks"]) {
    if (afresh) book[side].clear();
    for (const { price, quantity } of levels[side]) {
      if (Number(quantity)) book[side].set(Number(price), Number(quantity));
      else book[side].delete(Number(price));
    }
  }
  drawBook();
}

// Resolves to nothing if the request fails, or if another outcome or period was chosen meanwhile.
async function read(path, query = "") {
  const asked = `${outcome} ${interval}`;
  const answer = await fetch(`${api}/${path}?outcome=${outcome}${query}`).catch(() => null);
  const body = answer?.ok ? await answer.json() : null;
  return asked === `${outcome} ${interval}` ? body : null;
}

async function loadCandles() {
  const answer = await read("ohlc", `&interval=${interval}&limit=180`);
  candlesAreStale ||= !answer;
  if (!answer) return;
  const points = answer.candles.map((candle) => ({ x: Date.parse(candle.time), y: Number(candle.close) }));
  const last = points.at(-1);
  chartedMs = last ? Date.now() - points[0].x : 0;
  const prices = points.map((point) => point.y);
  priceChart.data.datasets[0].data = last ? [...points, { x: Math.max(Date.now(), last.x + 60000), y: last.y }] : [];
  Object.assign(priceChart.options.scales.y, {
    suggestedMin: last ? Math.max(0, Math.min(...prices) - 0.03) : 0,
    suggestedMax: last ? Math.min(1, Math.max(...prices) + 0.03) : 1,
  });
  priceChart.update();
  part("last").textContent = last ? asPrice(last.y) : "";
  part("no-trades").hidden = Boolean(last);
}

function showConnection(text, tone) {
  Object.assign(part("connection"), { textContent: text, className: `badge ${tone}` });
}

function awaitFrame(milliseconds) {
  clearTimeout(watchdog);
  watchdog = setTimeout(connect, milliseconds);
}

function connect() {
  if (socket) Object.assign(socket, { onopen: null, onmessage: null, onclose: null }).close();
  const mine = (socket = new WebSocket(panel.dataset.socket));
  const subscriptions = ["token_book", "token_trade_matches"].map((channel) => ({ channel, ids: [tokens[outcome]] }));
  awaitFrame(SILENCE_MS);
  mine.onopen = () => mine.send(JSON.stringify({ id: 1, cmd: "subscribe", params: { subscriptions } }));
  mine.onmessage = (message) => {
    const { type, data } = JSON.parse(message.data);
    awaitFrame(SILENCE_MS);
    if (type === "book_snapshot") showConnection("Live", "good");
    if (type === "book_snapshot" || type === "book_delta") applyLevels(data, { afresh: type === "book_snapshot" });
    if (type === "book_snapshot" || type === "trade_matched") candlesAreStale = true;
  };
  mine.onclose = async () => {
    showConnection("Reconnecting", "warn");
    awaitFrame(RETRY_MS);
    candlesAreStale = true;
    const levels = await read("orderbook");
    if (levels && socket === mine) applyLevels(levels, { afresh: true });
  };
}

function markChoices() {
  for (const { dataset, classList } of panel.querySelectorAll(".tabs button")) {
    classList.toggle("current", dataset.outcome === String(outcome) || dataset.interval === interval);
  }
}

panel.addEventListener("click", ({ target: { dataset } }) => {
  if (!dataset.outcome && !dataset.interval) return;
  interval = dataset.interval ?? interval;
  if (dataset.outcome) {
    outcome = Number(dataset.outcome);
    applyLevels({ bids: [], asks: [] }, { afresh: true });
    connect();
  }
  markChoices();
  loadCandles();
});

setInterval(() => {
  if (!candlesAreStale || document.hidden) return;
  candlesAreStale = false;
  loadCandles();
}, CANDLES_MS);
markChoices();
connect();
loadCandles();
