// The page's data, and what the maps and charts share. All are drawn in the screen's own pixels,
// so that their text keeps its size on a phone.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const numbers = (text, unit = 100) =>
  Float32Array.from(new Int16Array(bytes(text).buffer), (n) => (n === 32000 ? NaN : n / unit));
const GREY = "#e0e0e0", BLUE = "#0072b2", ORANGE = "#d55e00";

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Empties a picture, and returns a group whose origin is at `left` and `top`.
function start(svg, height, left, top) {
  svg.replaceChildren();
  svg.setAttribute("width", "100%");
  svg.setAttribute("height", height);
  return add(svg, "g", { transform: `translate(${left},${top})` });
}

function ticks(low, high, most = 7) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) found.push(+(i * step).toFixed(6));
  return found;
}

function label(parent, text, left, top, upright = true, anchor = "middle") {
  const transform = `translate(${left},${top})${upright ? "" : " rotate(-90)"}`;
  return add(parent, "text", { transform, "text-anchor": anchor }, text);
}

// A missing value breaks the line. A point by itself shows as a dot.
function polyline(count, x, y) {
  let path = "", drawing = false;
  for (let i = 0; i < count; i++) {
    const known = !Number.isNaN(x(i) + y(i));
    if (known) path += `${drawing ? "L" : "M"}${x(i).toFixed(1)},${y(i).toFixed(1)}${drawing ? "" : "h0"}`;
    drawing = known;
  }
  return path;
}
