// Draws the two maps, and redraws them for the slider's epoch and the chosen unit.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const hundredths = (text) => Float32Array.from(new Int16Array(bytes(text).buffer), (n) => n / 100);
const delays = hundredths(data.delay), giveis = bytes(data.givei), points = hundredths(data.points);

const [west, east, south, north] = data.limits;
const middle = (west + east) / 2;
const scale = Math.min(430 / (east - west), 520 / (data.aspect * (north - south)));
const width = scale * (east - west), height = scale * data.aspect * (north - south);
const barHeight = Math.max(height, 230);
const x = (lon) => (lon - west) * scale;
const y = (lat) => (north - lat) * scale * data.aspect;
const at = (lon, lat) => `${x(lon).toFixed(1)},${y(lat).toFixed(1)}`;
const GREY = "#e0e0e0";

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function ticks(low, high, steps = [1, 2, 5, 10]) {
  const rough = (high - low) / 7, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * steps.find((factor) => factor * power >= rough);
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) found.push(+(i * step).toFixed(6));
  return found;
}

function label(parent, text, left, top, upright = true) {
  const transform = `translate(${left},${top})${upright ? "" : " rotate(-90)"}`;
  return add(parent, "text", { transform, "text-anchor": "middle" }, text);
}

// A longitude of 320 from the middle marks a break in the line.
function coast(text) {
  const line = hundredths(text);
  let path = "", pen = "M";
  for (let i = 0; i < line.length; i += 2) {
    if (Math.abs(line[i]) < 320) path += pen + at(middle + line[i], line[i + 1]);
    pen = Math.abs(line[i]) < 320 ? "L" : "M";
  }
  return path;
}

function drawMap(id, title, colours) {
  const svg = document.getElementById(id);
  svg.setAttribute("viewBox", `-52 -26 ${width + 140} ${barHeight + 72}`);
  label(svg, title, width / 2, -10).style.fontWeight = 600;
  const inside = add(svg, "svg", { width, height });
  const cells = data.cells.map(([left, bottom, right, top]) => {
    const size = { width: x(right) - x(left), height: y(bottom) - y(top) };
    const cell = add(inside, "rect", { x: x(left), y: y(top), ...size, stroke: "white", "stroke-width": 0.4 });
    add(cell, "title");
    return cell;
  });
  const layer = (attributes) => add(inside, "path", { fill: "none", "pointer-events": "none", ...attributes });
  layer({ class: "coast", d: data.coast.map(coast).join(""), stroke: "#222", "stroke-width": 0.7 });
  const size = data.stations.length > 100 ? 2 : 5;
  for (const [name, lon, lat, heldOut] of data.stations) {
    const d = `M${at(lon, lat)}m0,${-size}l${size},${2 * size}h${-2 * size}z`;
    const [fill, stroke] = heldOut ? ["white", "black"] : ["black", "white"];
    const mark = add(inside, "path", { class: "station", d, fill, stroke, "stroke-width": size / 6 });
    add(mark, "title", {}, name);
  }
  const dots = layer({ class: "points", fill: "white", stroke: "black", "stroke-width": 0.5 });
  const halo = layer({ stroke: "white", "stroke-width": 4.5 });
  const crosses = layer({ class: "trips", stroke: "black", "stroke-width": 2 });
  add(svg, "rect", { width, height, fill: "none", stroke: "black" });
  for (const lon of ticks(west, east)) label(svg, 180 - ((540 - lon) % 360), x(lon), height + 17);
  for (const lat of ticks(south, north)) add(svg, "text", { x: -5, y: y(lat) + 4, "text-anchor": "end" }, lat);
  label(svg, "Longitude (°E)", width / 2, height + 37);
  label(svg, "Latitude (°N)", -36, height / 2, false);
  const step = barHeight / colours.length;
  colours.forEach((fill, i) => {
    add(svg, "rect", { x: width + 12, y: barHeight - (i + 1) * step, width: 14, height: step + 0.5, fill });
  });
  return { cells, dots, halo, crosses, legend: add(svg, "g", { class: "legend" }) };
}

function drawLegend(map, title, marks) {
  map.legend.replaceChildren();
  for (const [share, text] of marks) {
    add(map.legend, "text", { x: width + 30, y: barHeight * (1 - share) + 4 }, text);
  }
  label(map.legend, title, width + 80, barHeight / 2, false);
}

const delayMap = drawMap("delay-map", "Vertical delay at L1", data.delayColours);
const giveMap = drawMap("give-map", "GIVE", data.giveColours);
const slider = document.getElementById("time");
slider.max = data.times.length - 1;
slider.value = data.start;

function redraw() {
  const frame = +slider.value, unit = document.querySelector("[name=unit]:checked").value;
  const factor = unit === "m" ? 1 : 1 / data.metresPerTecu, top = factor * data.topDelay;
  const give = data.give.map((metres) => +(factor * metres).toFixed(1));
  document.getElementById("clock").value = `${data.times[frame].replace("T", " ")} GPS time`;
  drawLegend(delayMap, `Delay (${unit})`, ticks(0, top).map((value) => [value / top, value]));
  drawLegend(giveMap, `GIVE (${unit})`, give.map((value, i) => [(i + 0.5) / give.length, value]));
  data.cells.forEach((_, i) => {
    const delay = factor * delays[frame * data.cells.length + i];
    const givei = giveis[frame * data.cells.length + i], bounded = givei < give.length;
    const shade = Math.round(Math.max(delay / top, 0) * (data.delayColours.length - 1));
    delayMap.cells[i].setAttribute("fill", bounded ? data.delayColours[shade] : GREY);
    giveMap.cells[i].setAttribute("fill", bounded ? data.giveColours[givei] : GREY);
    const text = bounded ? `delay ${delay.toFixed(2)} ${unit}, GIVE ${give[givei]} ${unit}` : "not monitored";
    for (const map of [delayMap, giveMap]) map.cells[i].firstChild.textContent = text;
  });
  const first = data.pointCounts.slice(0, frame).reduce((sum, [count]) => sum + count, 0);
  const [shown, all] = data.pointCounts[frame], radius = shown > 150 ? 1.4 : 2.2;
  let dots = "";
  for (let i = first; i < first + shown; i++) {
    const arc = (sign) => `a${radius},${radius} 0 0 0 ${2 * sign * radius},0`;
    dots += `M${at(middle + points[2 * i], points[2 * i + 1])}m${-radius},0${arc(1)}${arc(-1)}`;
  }
  document.getElementById("shown").textContent = shown < all ? ` (${shown} of ${all.toLocaleString("en")})` : "";
  const crosses = data.tripped[frame].map((i) => {
    const [left, bottom, right, upper] = data.cells[i];
    return `M${at((left + right) / 2, (bottom + upper) / 2)}m-5,-5l10,10m0,-10l-10,10`;
  });
  for (const map of [delayMap, giveMap]) map.dots.setAttribute("d", dots);
  for (const path of [giveMap.halo, giveMap.crosses]) path.setAttribute("d", crosses.join(""));
}

document.querySelector(".controls").addEventListener("input", redraw);
redraw();
