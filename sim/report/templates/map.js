// The map of the zones, at the time that the slider is set to.
const canvas = $("#map canvas"), pen = canvas.getContext("2d"), slider = $("#time"), tip = $("#tip");
const land = data.cells ? outlined(data.cells) : tiled(data.names.length);
const view = { zoom: 1, scale: 1, left: 0, top: 0, chosen: land.cells.find((cell) => cell.zones[0] === 0) };

function outlined(packed) {
  const points = unpacked(packed.points, Uint16Array), starts = unpacked(packed.cellStarts, Int32Array);
  const ringStarts = new Set(unpacked(packed.ringStarts, Int32Array));
  const cells = Array.from(starts.subarray(1), (end, index) => {
    const cell = { path: new Path2D(), zones: [], left: Infinity, right: 0, top: Infinity, bottom: 0 };
    for (let corner = starts[index]; corner < end; corner++) {
      const x = points[2 * corner], y = points[2 * corner + 1];
      cell.path[ringStarts.has(corner) ? "moveTo" : "lineTo"](x, y);
      cell.left = Math.min(cell.left, x);
      cell.right = Math.max(cell.right, x);
      cell.top = Math.min(cell.top, y);
      cell.bottom = Math.max(cell.bottom, y);
    }
    return cell;
  });
  unpacked(packed.ofZone, Int32Array).forEach((cell, zone) => cells[cell]?.zones.push(zone));
  return { cells, width: packed.width, height: packed.height };
}

function tiled(count) {
  const across = Math.min(count, Math.ceil(Math.sqrt(count))), wide = 100, high = 60;
  const cells = Array.from({ length: count }, (_, zone) => {
    const path = new Path2D(), left = wide * (zone % across), top = high * Math.floor(zone / across);
    path.rect(left, top, wide, high);
    return { path, zones: [zone], left, top, right: left + wide, bottom: top + high };
  });
  return { cells, width: wide * across, height: high * Math.ceil(count / across) };
}

// Zones at one site share a cell, which shows the worst of them.
function worstIn(cell, frame) {
  return cell.zones.reduce((worst, zone) => (valueAt(frame, zone) > valueAt(frame, worst) ? zone : worst));
}

// From 0 to 1 along the colours.
function shade(value, scale) {
  return Math.min(Math.max((value - scale.bottom) / (scale.top - scale.bottom), 0), 1) ** scale.power;
}

function colour(value, scale) {
  if (!value || value === Infinity) return data.colours.at(value ? -1 : 0);
  return data.colours[1 + Math.round(shade(value, scale) * (data.colours.length - 3))];
}

function frameTheView() {
  const width = canvas.parentNode.clientWidth, tallest = Math.max(0.62 * innerHeight, 240);
  const fit = Math.min(width / land.width, tallest / land.height), height = Math.max(fit * land.height, 40);
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  canvas.style.height = `${height}px`;
  view.scale = fit * view.zoom;
  const edge = (middle, seen, whole) =>
    seen >= whole ? (whole - seen) / 2 : Math.min(Math.max(middle - seen / 2, 0), whole - seen);
  const centre = view.chosen ?? land.cells[0];
  view.left = edge((centre.left + centre.right) / 2, width / view.scale, land.width);
  view.top = edge((centre.top + centre.bottom) / 2, height / view.scale, land.height);
  $("#zoom-out").disabled = view.zoom === 1;
  $("#zoom-in").disabled = view.zoom >= 256;
  draw();
}

function draw() {
  const frame = slider.valueAsNumber, scale = (frame ? data.frames : data.means).scale;
  const pixels = view.scale * devicePixelRatio, seen = land.cells.filter(inSight);
  pen.resetTransform();
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.setTransform(pixels, 0, 0, pixels, -view.left * pixels, -view.top * pixels);
  pen.strokeStyle = "#999";
  pen.lineWidth = 0.6 / view.scale;
  for (const cell of seen) {
    pen.fillStyle = colour(valueAt(frame, worstIn(cell, frame)), scale);
    pen.fill(cell.path);
    if (seen.length < 3000) pen.stroke(cell.path);
  }
  pen.resetTransform();
  if (seen.length < 300) seen.forEach((cell) => name(cell, frame, scale));
  describe(frame, scale);
}

function inSight(cell) {
  const right = view.left + canvas.clientWidth / view.scale, bottom = view.top + canvas.clientHeight / view.scale;
  return cell.right >= view.left && cell.left <= right && cell.bottom >= view.top && cell.top <= bottom;
}

function name(cell, frame, scale) {
  const zone = worstIn(cell, frame), pixels = view.scale * devicePixelRatio;
  const x = (cell.left + cell.right) / 2, y = (cell.top + cell.bottom) / 2;
  Object.assign(pen, { font: `${12 * devicePixelRatio}px system-ui`, textAlign: "center", textBaseline: "middle" });
  if (pen.measureText(data.names[zone]).width > 0.8 * (cell.right - cell.left) * pixels || cellAt(x, y) !== cell) return;
  pen.fillStyle = shade(valueAt(frame, zone), scale) > 0.55 ? "#fff" : "#222";
  pen.fillText(data.names[zone], (x - view.left) * pixels, (y - view.top) * pixels);
}

function describe(frame, scale) {
  const moment = frame ? data.frames.times[frame - 1] : "Mean over the run";
  $("#moment").textContent = moment;
  slider.setAttribute("aria-valuetext", moment);
  $("#course rect").setAttribute("x", frame);
  const at = (share) => number(scale.bottom + (scale.top - scale.bottom) * share ** (1 / scale.power));
  const limits = [at(0), at(0.5), `${at(1)} ${data.unit}`];
  $("#limits").replaceChildren(...limits.map((text) => element("span", text)));
  if (!tip.hidden) tell(view.chosen);
}

// Small cells are drawn last, and so lie on top.
function cellAt(x, y) {
  const holds = (cell) => cell.left <= x && x <= cell.right && cell.top <= y && y <= cell.bottom;
  return land.cells.findLast((cell) => holds(cell) && pen.isPointInPath(cell.path, x, y));
}

function tell(cell) {
  tip.hidden = !cell;
  if (!cell) return;
  view.chosen = cell;
  const frame = slider.valueAsNumber, zone = worstIn(cell, frame), cause = causeAt(frame, zone);
  const lines = [`${frame ? "" : "mean "}${data.quantity}: ${number(valueAt(frame, zone))} ${data.unit}`];
  if (cause) lines.push(`${causeColumn.title}: ${cause}`);
  const overTheRun = frame ? [] : columns.filter((column) => column.inTooltip && column.text(zone));
  lines.push(...overTheRun.map((column) => `${column.title}: ${column.text(zone)}`));
  if (cell.zones.length > 1) lines.push(`the worst of ${cell.zones.length} zones at this site`);
  tip.replaceChildren(element("strong", data.names[zone]), ...lines.map((line) => element("div", line)));
  const x = ((cell.left + cell.right) / 2 - view.left) * view.scale;
  const y = ((cell.top + cell.bottom) / 2 - view.top) * view.scale;
  const within = (place, most) => `${Math.max(Math.min(place, most), 0)}px`;
  tip.style.left = within(x - tip.offsetWidth / 2, canvas.clientWidth - tip.offsetWidth);
  tip.style.top = within(y > tip.offsetHeight + 12 ? y - tip.offsetHeight - 12 : y + 12, canvas.clientHeight);
}

function point(event) {
  const box = canvas.getBoundingClientRect();
  tell(cellAt(view.left + (event.clientX - box.left) / view.scale, view.top + (event.clientY - box.top) / view.scale));
}

function zoom(factor) {
  view.zoom *= factor;
  frameTheView();
}

// Above the slider, the total of all zones through the run shows where to drag it.
function drawCourse() {
  const totals = unpacked(data.frames.totals, Float32Array), top = Math.max(...totals.filter(Number.isFinite)) || 1;
  const steps = Array.from(totals, (total) => `V${1 - Math.min(total / top, 1)}h1`);
  $("#course").setAttribute("viewBox", `0 0 ${totals.length + 1} 1`);
  $("#course path").setAttribute("d", `M1 1${steps.join("")}V1z`);
}

$("#map").hidden = false;
$("#shades").style.background = `linear-gradient(to right, ${data.colours.slice(1, -1)})`;
slider.max = data.frames.times.length;
slider.addEventListener("input", draw);
canvas.addEventListener("pointerdown", point);
canvas.addEventListener("pointermove", point);
canvas.addEventListener("click", () => tip.hidden || drawTrace(worstIn(view.chosen, slider.valueAsNumber)));
// A finger leaves as soon as it is lifted, and its values should stay.
canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && tell(null));
$("#zoom-in").addEventListener("click", () => zoom(2));
$("#zoom-out").addEventListener("click", () => zoom(0.5));
addEventListener("resize", frameTheView);
drawCourse();
frameTheView();
