// Draws the report's figures with plotly.js, from the values that page.py packs. Users' text is only ever set as text.
"use strict";

const DASHES = { "-": "solid", "--": "dash", ":": "dot" };
const SHADES = ["#fde725", "#a0da39", "#4ac16d", "#1fa187", "#277f8e", "#365c8d", "#46327e", "#440154"];
const HEIGHTS = [0, 260, 250, 210, 150, 120]; // by the number of columns
const YEAR = 365.25 * 864e5;
const INK = "#1b1f24", DARK_INK = "#e6e9ee";
const darkScreen = matchMedia("(prefers-color-scheme: dark)");
const plots = new Map(); // each plot's element, and what to draw in it
const near = new Set(); // the plots on or near the screen

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

const isPrinting = () => document.documentElement.classList.contains("printing");
const isDark = () => darkScreen.matches && !isPrinting();
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const asList = (values, count) => (Array.isArray(values) ? values : Array(count).fill(values ?? 0));
const hasManyLines = (layer) => layer.kind === "lines" || layer.kind === "gradient";
const formatted = (y) => (Math.abs(y) < 0.1 && Math.abs(y) > 1e-9 ? y.toPrecision(2) : (Math.abs(y) > 1e-9 ? y : 0).toFixed(2));

// On a dark page the ink turns light, and the other dark colours move towards white. Faint marks gain strength.
function painted(hex, alpha) {
  let rgb = [1, 3, 5].map((k) => parseInt((isDark() && hex === INK ? DARK_INK : hex).slice(k, k + 2), 16));
  if (isDark()) {
    const brightness = 0.3 * rgb[0] + 0.59 * rgb[1] + 0.11 * rgb[2], lift = Math.max(135 - brightness, 0) / (255 - brightness);
    rgb = rgb.map((part) => Math.round(part + lift * (255 - part)));
  }
  return `rgba(${rgb},${isDark() ? alpha ** 0.8 : alpha})`;
}

function quarterDate(year) {
  const months = 12 * year, whole = Math.floor(months + 1e-6), date = new Date(0);
  date.setUTCFullYear(0, whole, 1 + Math.round(30 * (months - whole)));
  return date.toISOString().slice(0, 10);
}

// The traces and the shapes of one layer. `place` puts an x on the axis, and `factor` multiplies each y.
function marks(layer, place, factor, yearly) {
  const scaled = (values) => values.map((y) => (y === null ? null : factor * y));
  const colour = painted(layer.colour, layer.alpha);
  const line = { color: colour, width: 1.25 * layer.width, dash: DASHES[layer.style] };
  if (layer.kind === "level") {
    const y = factor * (layer.y ?? 0);
    return { shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line, layer: layer.label ? "above" : "below" }] };
  }
  if (layer.kind === "span") {
    const [x0, x1] = layer.x.map(place);
    return { shapes: [{ type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor: colour, line: { width: 0 }, layer: "below" }] };
  }
  if (hasManyLines(layer)) {
    const shades = layer.kind === "lines" ? [layer.colour] : SHADES;
    const traces = shades.map((shade) => ({ x: [], y: [], customdata: [], mode: "lines", line: { ...line, color: painted(shade, layer.alpha) } }));
    layer.y.forEach((y, k) => {
      const trace = traces[Math.floor((k * shades.length) / layer.y.length)];
      trace.x.push(...layer.x[k].map(place), null);
      trace.y.push(...scaled(y), null);
      trace.customdata.push(...layer.x[k], null);
    });
    return { traces };
  }
  const x = layer.x.map(place), y = scaled(asList(layer.y, x.length)), base = scaled(asList(layer.base, x.length));
  const points = { x, y, customdata: layer.x, mode: "lines" };
  if (layer.kind === "bars" || layer.kind === "area") {
    const step = x.length > 1 ? layer.x[1] - layer.x[0] : 0.25;
    const width = (layer.kind === "area" ? 1.02 * step : layer.width) * (yearly ? YEAR : 1);
    return { traces: [{ type: "bar", x, y: y.map((height) => height || null), customdata: layer.x, base, width, marker: { color: colour, line: { width: 0 } } }] };
  }
  if (layer.kind === "band") {
    const edge = { ...points, line: { width: 0 } };
    if (x.length > 1) return { traces: [{ ...edge, y: base }, { ...edge, fill: "tonexty", fillcolor: colour }] };
    return { traces: [{ ...points, x: [x[0], x[0]], y: [base[0], y[0]], customdata: [layer.x[0], layer.x[0]], line: { color: colour, width: 10 } }] };
  }
  if (layer.kind === "dots" || x.length === 1) {
    return { traces: [{ ...points, mode: "markers", marker: { color: colour, size: 3 * Math.max(layer.width, 1.6) } }] };
  }
  return { traces: [{ ...points, line }] };
}

// The lowest and the highest value of a panel on the axis "x" or "y".
function extent(panel, axis) {
  let low = Infinity, high = -Infinity;
  for (const layer of panel.layers) {
    let values = [layer[axis] ?? []].flat(2);
    if (axis === "y" && ["band", "bars", "area"].includes(layer.kind)) {
      const base = asList(layer.base, values.length);
      values = [...base, ...(layer.kind === "band" ? values : values.map((height, k) => base[k] + height))];
    }
    for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

// Panels of one `scale` share their range, but one that would flatten the others keeps its own.
function verticalRange(panel, figure) {
  if (panel.limits) return panel.limits;
  const size = ([low, high]) => high - low, own = extent(panel, "y");
  const all = panel.scale ? figure.panels.filter((other) => other.scale === panel.scale).map((other) => extent(other, "y")) : [own];
  const usual = all.map(size).sort((a, b) => a - b)[Math.floor((all.length - 1) / 2)];
  const alike = size(own) <= 10 * usual ? all.filter((range) => size(range) <= 10 * usual) : [own];
  const low = Math.min(...alike.map((range) => range[0])), high = Math.max(...alike.map((range) => range[1]));
  const margin = 0.05 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

function horizontalAxis(panel, figure, width) {
  const [low, high] = extent(panel, "x"), most = Math.max(Math.floor(width / 62), 2);
  if (Array.isArray(figure.x)) {
    // Of more labels than there is room for, every second or third is shown, with some space between them.
    const crowding = (6 * figure.x.join(" ").length + 6) / Math.max(width - 50, 50);
    const dtick = crowding <= 1 ? 1 : Math.ceil(1.2 * crowding);
    return { type: "category", categoryarray: figure.x, tick0: 0, dtick };
  }
  if (figure.x === "numbers") return { nticks: most + 1, range: [low, high] };
  // A quarter's label needs more room than a year's or a whole number's.
  const fits = (choice) => (high - low) / choice < (choice < 1 ? most : Math.max(Math.floor(width / 48), 2));
  const step = (choices) => choices.find(fits) ?? Math.ceil((high - low) / most);
  if (figure.x === "integers") return { dtick: step([1, 2, 4, 5, 10, 20, 50, 100, 200, 500]), tick0: 0 };
  const years = step([0.25, 0.5, 1, 2, 5, 10, 20, 50]), isShort = years < 1 || high - low < 1;
  const range = [low - 0.14, high + 0.14].map(quarterDate), tick0 = quarterDate(isShort ? Math.round(4 * low) / 4 : 2000);
  return { type: "date", range, tick0, dtick: `M${12 * years}`, tickformat: isShort ? "%YQ%q" : "%Y" };
}

function draw(plot, { panel, figure, factor }) {
  const yearly = figure.x === "years";
  const place = yearly ? quarterDate : Array.isArray(figure.x) ? (x) => figure.x[x] : (x) => x;
  const drawn = panel.layers.map((layer) => marks(layer, place, factor, yearly));
  const traces = drawn.flatMap((own) => own.traces ?? []).map((trace) => ({ ...trace, hoverinfo: "none" }));
  const rule = themed("--rule"), isCrowded = panel.layers.some(hasManyLines);
  const axis = { fixedrange: true, zeroline: false, linecolor: rule, tickcolor: rule, ticklen: 3, showline: true };
  const spike = { showspikes: !isCrowded, spikemode: "across", spikethickness: 1, spikecolor: rule, spikedash: "dot" };
  const range = verticalRange(panel, figure).map((y) => factor * y);
  const isNew = !plot.hasChildNodes();
  Plotly.react(plot, traces, {
    width: plot.clientWidth, height: plot.clientHeight, margin: { l: figure.y_axis ? leftMargin(range) : 10, r: 18, t: 8, b: 22 },
    font: { family: getComputedStyle(plot).fontFamily, size: 11, color: themed("--soft") },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", showlegend: false, dragmode: false, barmode: "overlay",
    hovermode: isCrowded ? "closest" : "x", hoverdistance: 20, shapes: drawn.flatMap((own) => own.shapes ?? []),
    xaxis: { ...axis, ...spike, ticks: "outside", showgrid: false, tickangle: 0, ...horizontalAxis(panel, figure, plot.clientWidth) },
    yaxis: { ...axis, showline: false, gridcolor: themed("--grid"), visible: figure.y_axis, range, ...verticalTicks(range) },
  }, { displayModeBar: false });
  if (isNew) {
    plot.on("plotly_hover", ({ points, event }) => showHint(plots.get(plot), points[0], event));
    plot.on("plotly_unhover", hideHint);
  }
}

// Round values within a range, and their labels. Knowing the labels tells how much room they need.
function verticalTicks([low, high]) {
  const rough = (high - low) / 7, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough), first = Math.ceil(low / step);
  const tickvals = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return { tickvals, ticktext: tickvals.map((y) => String(Number(y.toPrecision(10))).replace(/^-/, "−")) };
}

const leftMargin = (range) => Math.max(32, 8 + 7.5 * Math.max(...verticalTicks(range).ticktext.map((text) => text.length)));

// The values of a panel at one x, each as a layer and a text.
function valuesAt(panel, x, factor) {
  return panel.layers.flatMap((layer) => {
    const k = Array.isArray(layer.x) && layer.kind !== "span" ? layer.x.indexOf(x) : -1;
    // A forecast's first point is the last known value, which the line of the data gives.
    if (k < (layer.is_joined ? 1 : 0)) return [];
    const y = asList(layer.y, k + 1)[k], base = asList(layer.base, k + 1)[k];
    if (y === null || (y === 0 && ["bars", "area"].includes(layer.kind))) return [];
    const text = layer.kind === "band" ? `${formatted(factor * base)} to ${formatted(factor * y)}` : formatted(factor * y);
    return [[layer, text]];
  });
}

// The box under the pointer belongs to the page and not to the plot, so that a small plot cannot cut it.
function showHint({ panel, figure, factor }, point, { clientX, clientY }) {
  const x = point.customdata, hint = document.getElementById("hint"), quarter = Math.round(4 * x);
  const title = figure.x === "years" ? `${Math.floor(quarter / 4)}Q${(quarter % 4) + 1}` : Array.isArray(figure.x) ? figure.x[x] : String(x);
  const rows = panel.layers.some(hasManyLines) ? [element("div", "", formatted(point.y))] : valuesAt(panel, x, factor).reverse().map(([layer, text]) => {
    const name = layer.hint || layer.label, row = element("div", "", name ? `${name}: ${text}` : text);
    row.prepend(swatch(layer));
    return row;
  });
  hint.replaceChildren(element("strong", "", title), ...rows);
  Object.assign(hint.style, { left: 0, top: 0 });
  hint.hidden = false;
  const { clientWidth, clientHeight } = document.documentElement, { width, height } = hint.getBoundingClientRect();
  const left = clientX + 14 + width < clientWidth ? clientX + 14 : clientX - 14 - width;
  const within = (value, most) => `${Math.max(Math.min(value, most - 4), 4)}px`;
  Object.assign(hint.style, { left: within(left, clientWidth - width), top: within(clientY - height - 10, clientHeight - height) });
}

function hideHint() {
  document.getElementById("hint").hidden = true;
}

// A plot is drawn when it comes near the screen, and again when its size has changed.
function refresh(plot) {
  const entry = plots.get(plot);
  if (!entry || plot.closest("details:not([open])") || !plot.clientWidth) return;
  const size = [plot.clientWidth, plot.clientHeight].join();
  if (size !== entry.size) {
    entry.size = size;
    draw(plot, entry);
  }
}

const observer = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    if (isIntersecting) near.add(target);
    else near.delete(target);
  }
  near.forEach(refresh);
}, { rootMargin: "400px" });

// Frees the plots that are no longer on the page.
function forgetRemovedPlots() {
  for (const plot of [...plots.keys()].filter((each) => !each.isConnected)) {
    observer.unobserve(plot);
    near.delete(plot);
    plots.delete(plot);
    Plotly.purge(plot);
  }
}

function swatch(layer) {
  const key = element("i", "swatch"), colour = painted(layer.colour, layer.alpha);
  if (["band", "area", "bars", "span"].includes(layer.kind)) Object.assign(key.style, { height: "10px", background: colour });
  else if (layer.kind === "dots") Object.assign(key.style, { width: "6px", height: "6px", borderRadius: "3px", background: colour });
  else key.style.borderTop = `2px ${{ "--": "dashed", ":": "dotted" }[layer.style] ?? "solid"} ${colour}`;
  return key;
}

function legend(panels) {
  const box = element("div", "legend");
  for (const [label, layer] of new Map(panels.flatMap((panel) => panel.layers).map((layer) => [layer.label, layer]))) {
    if (label) box.appendChild(element("span", "", label)).prepend(swatch(layer));
  }
  return box;
}

// Where the reader chooses the panels, a variable's models share a row, and a few variables fill their rows.
function columnsOf(figure, panels) {
  if (!panels.some((panel) => "when" in panel)) return Math.min(figure.columns, panels.length);
  const models = panels.filter((panel) => panel.scale && panel.scale === panels[0].scale).length;
  if (models > 1) return Math.min(models, 4);
  return Math.min(panels.length === 4 ? 2 : figure.columns, panels.length);
}

// Fills a figure's box with these of its panels, unless it shows them already. `isAnnual` tells each panel's unit.
function layOut(box, whole, panels, isAnnual) {
  const state = [isDark(), ...panels.map((panel) => [whole.panels.indexOf(panel), isAnnual(panel)])].join();
  if (box.dataset.state === state) return;
  box.dataset.state = state;
  const figure = { ...whole, panels }, columns = columnsOf(whole, panels), grid = element("div", "panels");
  grid.style.cssText = `--columns: ${columns}; --narrow: ${columns > 3 ? 2 : 1}; --height: ${HEIGHTS[Math.min(columns, 5)]}px`;
  for (const panel of panels) {
    const cell = element("div", "panel"), title = element("p", "", `${panel.title ?? ""} `), plot = element("div", "plot");
    if (panel.unit) title.append(element("small", "", `(${isAnnual(panel) ? panel.annual_unit : panel.unit})`));
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", panel.title ?? "");
    cell.append(title, plot);
    grid.append(cell);
    plots.set(plot, { panel, figure, factor: isAnnual(panel) ? 4 : 1 });
    observer.observe(plot);
  }
  box.replaceChildren(legend(panels), grid);
  box.parentElement.hidden = !panels.length;
  box.parentElement.classList.toggle("tall", panels.length > 3 * columns);
}
