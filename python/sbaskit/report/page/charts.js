// The charts against time: the delay over each station, and the activity.
const frameCount = data.times.length, overhead = numbers(data.overhead), aatr = numbers(data.aatr, 1000);
const firstSecond = Date.parse(`${data.times[0]}Z`) / 1000;
const seconds = data.times.map((time) => Date.parse(`${time}Z`) / 1000 - firstSecond);
const span = Math.max(seconds.at(-1), 1);
const largest = (values, least) => values.reduce((most, value) => (value > most ? value : most), least);
const STORM_COLOURS = { quiet: GREY, onset: "#f7c04a", storm: ORANGE, recovery: "#f7c04a" };

class TimeChart {
  constructor(id, onTime) {
    this.svg = byId(id);
    this.svg.addEventListener("click", (event) => {
      const second = ((event.clientX - this.border.getBoundingClientRect().left) / this.width) * span;
      const away = seconds.map((own) => Math.abs(own - second));
      onTime(away.indexOf(Math.min(...away)));
    });
  }

  // The values take the upper `height` of the 230 pixels.
  axes(title, top, height) {
    const all = (this.all = start(this.svg, 278, 74, 8));
    const width = (this.width = this.svg.parentNode.clientWidth - 92);
    this.x = (second) => (Math.min(Math.max(second, 0), span) / span) * width;
    this.y = (value) => height * (1 - Math.max(value, 0) / top);
    for (const value of ticks(0, top, 5)) {
      add(all, "path", { d: `M0,${this.y(value)}h${width}`, stroke: "#eee" });
      label(all, value, -5, this.y(value) + 4, true, "end");
    }
    const steps = [60, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
    const step = steps.find((own) => (own / span) * width > 52) ?? 86400 * Math.ceil((span / 86400) * (52 / width));
    for (let at = Math.ceil(firstSecond / step) * step; at <= firstSecond + span; at += step) {
      const text = new Date(1000 * at).toISOString(), byDate = span > 86400 && at % 86400 === 0;
      label(all, byDate ? text.slice(5, 10) : text.slice(11, 16), this.x(at - firstSecond), 247);
    }
    label(all, "GPS time", width / 2, 266);
    label(all, title, -46, height / 2, false);
    this.border = add(all, "rect", { width, height: 230, fill: "none", stroke: "black" });
  }

  line(value, attributes) {
    const d = polyline(frameCount, (i) => this.x(seconds[i]), (i) => this.y(value(i)));
    add(this.all, "path", { d, fill: "none", "stroke-linecap": "round", "stroke-width": 2, ...attributes });
  }

  cursor(frame) {
    this.all.querySelector(".cursor")?.remove();
    add(this.all, "path", { class: "cursor", d: `M${this.x(seconds[frame])},0v230`, stroke: "black" });
  }
}

function drawStations(chart, { factor, unit, station }) {
  chart.axes(`${unit === "m" ? "Vertical delay" : "Vertical TEC"} (${unit})`, 1.05 * factor * largest(overhead, 1), 230);
  const series = (number) => (i) => factor * overhead[number * frameCount + i];
  for (let number = 0; number < data.names.length; number += Math.ceil(data.names.length / 40)) {
    chart.line(series(number), { stroke: "#ccc", "stroke-width": 1 });
  }
  chart.line(series(station), { class: "chosen", stroke: BLUE });
}

function drawActivity(chart) {
  chart.axes("AATR (TECU/min)", 1.05 * largest(aatr, 0.5), 160);
  chart.line((i) => aatr[frameCount + i], { stroke: ORANGE, "stroke-width": 1.2 });
  chart.line((i) => aatr[i], { stroke: BLUE });
  const ticksOfAlerts = data.alerts.map((at) => `M${chart.x(at).toFixed(1)},168v18`);
  for (const d of new Set(ticksOfAlerts)) add(chart.all, "path", { class: "alert", d, stroke: "black", opacity: 0.45 });
  label(chart.all, "alerts", -5, 182, true, "end");
  ["moderate", "extreme"].forEach((detector, row) => {
    const y = 192 + 19 * row, changes = data.storms.filter(([, own]) => own === detector);
    label(chart.all, detector, -5, y + 12, true, "end");
    for (const [at, , state] of [[0, detector, "quiet"], ...changes]) {
      const x = chart.x(at), fill = STORM_COLOURS[state];
      add(chart.all, "rect", { class: `${detector} ${state}`, x, y, width: chart.width - x, height: 15, fill });
    }
  });
}

function describeTime({ frame, factor, unit, station }) {
  const shown = (value, words) => (Number.isNaN(value) ? "no data" : `${value.toFixed(2)} ${words}`);
  byId("overhead").value = shown(factor * overhead[station * frameCount + frame], unit);
  const alerts = data.alerts.filter((at) => at <= seconds[frame] && at > seconds[frame] - 3600).length;
  const states = new Map(data.storms.filter(([at]) => at <= seconds[frame]).map(([, own, state]) => [own, state]));
  const storms = [...states].filter(([, state]) => state !== "quiet").map(([own, state]) => `, ${own}: ${state}`);
  byId("activity").value = `${shown(aatr[frame], "TECU/min")}, ${alerts} alert${alerts === 1 ? "" : "s"} in an hour${storms.join("")}`;
}
