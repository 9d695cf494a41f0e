// The slider, the play button and the other controls.
const slider = byId("time"), chooser = byId("station"), play = byId("play");
slider.max = frameCount - 1;
slider.value = data.start;
data.names.forEach((name, number) => chooser.add(new Option(name, number)));
chooser.value = data.firstStation;

const setter = (control) => (value) => {
  control.value = value;
  update();
};
const maps = [new GridMap("delay", "Vertical delay at L1", setter(chooser)), new GridMap("give", "GIVE", setter(chooser))];
const charts = ["station-chart", "activity-chart"].map((id) => new TimeChart(id, setter(slider)));
let drawn = {}, timer = null;

function update() {
  if (byId("timed").clientWidth < 200) return; // as in a hidden frame
  const unit = document.querySelector("[name=unit]:checked").value;
  const view = {
    frame: +slider.value,
    unit,
    factor: unit === "m" ? 1 : 1 / data.metresPerTecu,
    station: +chooser.value,
    names: byId("names").checked,
    width: byId("timed").clientWidth,
  };
  const changed = (...keys) => keys.some((key) => view[key] !== drawn[key]);
  if (changed("width")) {
    for (const map of maps) map.layOut();
    drawActivity(charts[1]);
  }
  if (changed("width", "unit", "station")) drawStations(charts[0], view);
  drawn = view;
  for (const map of maps) map.show(view);
  for (const chart of charts) chart.cursor(view.frame);
  describeTime(view);
  const [shown, all] = data.pointCounts[view.frame];
  byId("shown").textContent = shown < all ? ` (${shown} of ${all.toLocaleString("en")})` : "";
  byId("clock").value = data.times[view.frame].replace("T", " ");
}

play.addEventListener("click", () => {
  clearInterval(timer);
  timer = timer ? null : setInterval(() => setter(slider)((+slider.value + 1) % frameCount), 120);
  play.textContent = timer ? "Pause" : "Play";
});
byId("timed").addEventListener("input", update);
addEventListener("resize", update);
update();
