// The maps of delay and GIVE. `view` has the frame, the unit and its factor from metres.
const delays = numbers(data.delay), giveis = bytes(data.givei);
const points = numbers(data.points), owners = numbers(data.owners, 1);
const coasts = data.coast.map((text) => numbers(text));
const [west, east, south, north] = data.limits;
const middle = (west + east) / 2;

function delayColour(metres) {
  const share = Math.min(Math.max(metres / data.topDelay, 0), 1);
  return data.delayColours[Math.round(share * (data.delayColours.length - 1))];
}

function piercePoints(frame) {
  const first = data.pointCounts.slice(0, frame).reduce((sum, [count]) => sum + count, 0);
  return Array.from({ length: data.pointCounts[frame][0] }, (_, k) => {
    const [lon, lat, delay] = points.subarray(3 * (first + k));
    return { lon: middle + lon, lat, delay, station: data.names[owners[first + k]] };
  });
}

const wrapped = (lon) => 180 - ((540 - lon) % 360);
const giveIn = (view, givei) => +(view.factor * data.give[givei]).toFixed(1);

function cellText(view, i) {
  const at = view.frame * data.cells.length + i, unit = view.unit;
  if (giveis[at] >= data.give.length) return "not monitored";
  return `delay ${(view.factor * delays[at]).toFixed(2)} ${unit}, GIVE ${giveIn(view, giveis[at])} ${unit}`;
}

class GridMap {
  constructor(kind, title, onStation) {
    Object.assign(this, { kind, title, onStation, svg: byId(`${kind}-map`), chosen: null });
    this.svg.addEventListener("click", (event) => this.tap(event));
  }

  layOut() {
    const room = this.svg.parentNode.clientWidth - 126;
    const scale = Math.min(room / (east - west), 520 / (data.aspect * (north - south)));
    const x = (this.x = (lon) => (lon - west) * scale);
    const y = (this.y = (lat) => (north - lat) * scale * data.aspect);
    const width = (this.width = x(east)), height = y(south);
    const barHeight = (this.barHeight = Math.max(height, 225));
    const all = start(this.svg, barHeight + 70, 44, 26);
    label(all, this.title, width / 2, -10).style.fontWeight = 600;
    const inside = add(all, "svg", { width, height });
    this.cells = data.cells.map(([left, bottom, right, top]) => {
      const size = { width: x(right) - x(left), height: y(bottom) - y(top) };
      const cell = add(inside, "rect", { x: x(left), y: y(top), ...size, stroke: "white", "stroke-width": 0.4 });
      add(cell, "title");
      return cell;
    });
    const layer = (attributes) => add(inside, "path", { fill: "none", "pointer-events": "none", ...attributes });
    const shores = coasts.map((line) =>
      polyline(line.length / 2, (i) => x(middle + line[2 * i]), (i) => y(line[2 * i + 1])));
    layer({ class: "coast", d: shores.join(""), stroke: "#222", "stroke-width": 0.7 });
    const size = data.stations.length > 100 ? 1.5 : 5;
    for (const [number, lon, lat, heldOut] of data.stations) {
      const d = `M${x(lon)},${y(lat)}m0,${-size}l${size},${2 * size}h${-2 * size}z`;
      const [fill, stroke] = heldOut ? ["white", "black"] : ["black", "white"];
      const mark = add(inside, "path", { class: "station", d, fill, stroke, "stroke-width": size / 6 });
      add(mark, "title", {}, data.names[number]);
    }
    this.dots = add(inside, "g", { class: "points", stroke: "white", "stroke-width": 0.6 });
    this.crosses = layer({ class: "trips", stroke: "black", "stroke-width": 2 });
    this.labels = add(inside, "g");
    this.placeNames();
    this.outline = layer({ class: "chosen", stroke: "black", "stroke-width": 2.5 });
    this.border = add(all, "rect", { width, height, fill: "none", stroke: "black" });
    for (const lon of ticks(west, east, width / 45)) label(all, wrapped(lon), x(lon), height + 17);
    for (const lat of ticks(south, north)) label(all, lat, -5, y(lat) + 4, true, "end");
    label(all, "Longitude (°E)", width / 2, height + 37);
    label(all, "Latitude (°N)", -32, height / 2, false);
    const colours = this.kind === "delay" ? data.delayColours : data.giveColours, step = barHeight / colours.length;
    colours.forEach((fill, i) => {
      add(all, "rect", { x: width + 8, y: barHeight - (i + 1) * step, width: 12, height: step + 0.5, fill });
    });
    this.legend = add(all, "g", { class: "legend" });
  }

  // Held-out stations come first. A name goes to the right or left, or is left out for want of room.
  placeNames() {
    const taken = [], gap = data.stations.length > 100 ? 36 : 12;
    for (const [number, lon, lat] of [...data.stations].sort((a, b) => b[3] - a[3])) {
      const name = data.names[number].slice(0, 12), length = 8.5 * name.length, top = this.y(lat);
      const isFree = (left) => left > 0 && left + length < this.width &&
        taken.every(([a, b, y]) => left > b || left + length < a || Math.abs(top - y) > gap);
      const left = [this.x(lon) + 6, this.x(lon) - 6 - length].find(isFree);
      if (left === undefined) continue;
      taken.push([left, left + length, top]);
      add(this.labels, "text", { class: "name", x: left, y: top + 4 }, name);
    }
  }

  show(view) {
    this.view = view;
    const { frame, factor, unit } = view, ofDelay = this.kind === "delay", top = factor * data.topDelay;
    const marks = ofDelay
      ? ticks(0, top).map((value) => [value / top, value])
      : data.give.map((_, i) => [(i + 0.5) / data.give.length, giveIn(view, i)]);
    this.legend.replaceChildren();
    for (const [share, text] of marks) label(this.legend, text, this.width + 24, this.barHeight * (1 - share) + 4, true, "start");
    label(this.legend, `${ofDelay ? "Delay" : "GIVE"} (${unit})`, this.width + 72, this.barHeight / 2, false);
    this.cells.forEach((cell, i) => {
      const givei = giveis[frame * this.cells.length + i];
      const colour = ofDelay ? delayColour(delays[frame * this.cells.length + i]) : data.giveColours[givei];
      cell.setAttribute("fill", givei < data.give.length ? colour : GREY);
      cell.firstChild.textContent = cellText(view, i);
    });
    this.points = ofDelay ? piercePoints(frame) : [];
    this.dots.replaceChildren();
    const r = (this.points.length > 150 ? 2.6 : 4) * Math.min(1, this.width / 320);
    for (const { lon, lat, delay } of this.points) {
      add(this.dots, "circle", { cx: this.x(lon), cy: this.y(lat), r, fill: delayColour(delay) });
    }
    const crosses = (ofDelay ? [] : data.tripped[frame]).map((i) => {
      const [left, bottom, right, upper] = data.cells[i];
      return `M${this.x((left + right) / 2)},${this.y((bottom + upper) / 2)}m-4,-4l8,8m0,-8l-8,8`;
    });
    this.crosses.setAttribute("d", crosses.join(""));
    this.labels.setAttribute("display", view.names ? "inline" : "none");
    this.describe();
  }

  // A finger covers several things, so a tap takes the cell and the nearest of each of the others.
  tap(event) {
    const box = this.border.getBoundingClientRect(), at = [event.clientX - box.left, event.clientY - box.top];
    const nearest = (items, place) => {
      const away = (item) => Math.hypot(this.x(place(item)[0]) - at[0], this.y(place(item)[1]) - at[1]);
      return items.filter((item) => away(item) < 10).sort((a, b) => away(a) - away(b))[0];
    };
    const cell = data.cells.findIndex(([left, bottom, right, top]) =>
      at[0] >= this.x(left) && at[0] < this.x(right) && at[1] >= this.y(top) && at[1] < this.y(bottom));
    const station = nearest(data.stations, ([, lon, lat]) => [lon, lat]);
    const point = nearest(this.points, ({ lon, lat }) => [lon, lat]);
    this.chosen = { cell, station, point, frame: this.view.frame };
    if (station) this.onStation(station[0]);
    this.describe();
  }

  describe() {
    const { cell = -1, station, point, frame } = this.chosen ?? {}, view = this.view, parts = [];
    this.outline.setAttribute("d", "");
    if (cell >= 0) {
      const [left, bottom, right, top] = data.cells[cell];
      parts.push(`${(bottom + top) / 2}°N ${wrapped((left + right) / 2)}°E: ${cellText(view, cell)}.`);
      this.outline.setAttribute("d", `M${this.x(left)},${this.y(top)}H${this.x(right)}V${this.y(bottom)}H${this.x(left)}z`);
    }
    if (point && frame === view.frame) {
      parts.push(`${point.station} measured ${(view.factor * point.delay).toFixed(2)} ${view.unit}.`);
    }
    if (station) parts.push(`Station ${data.names[station[0]]}.`);
    byId(`${this.kind}-readout`).textContent = parts.join(" ") || "Tap or click the map for its values.";
  }
}
