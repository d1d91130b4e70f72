// The reallocation trace of the zone that was last chosen, on the map or in the table.
const traces = { ...data.traces, codes: unpacked(data.traces.codes, Uint8Array) };
const [traceEdges, traceTops] = [traces.edges, traces.tops].map((each) => unpacked(each, Float32Array));
const [DEMAND, OWN, POOL, SERVED, DENIED, LIMIT] = [0, 1, 2, 3, 4, 5];
let tracedZone = 0;

// Values run from 0 to 1 of the zone's highest. NaN is a limit above the picture.
function series(zone, index) {
  const steps = traceEdges.length - 1, first = (6 * zone + index) * steps;
  return Array.from(traces.codes.subarray(first, first + steps), (code) => (code === 255 ? NaN : code / 254));
}

function drawTrace(zone) {
  tracedZone = zone;
  $("#traced").textContent = data.names[zone];
  const facts = columns.filter((column) => column.text(zone)).map((column) => `${column.title}: ${column.text(zone)}`);
  $("#facts").textContent = facts.join(" · ");
  const held = 2 * zone < traceTops.length, picture = $("#steps");
  $("#untraced").hidden = held;
  $("#drawing").hidden = !held;
  if (!held) return;

  const width = picture.parentNode.clientWidth, height = 220, left = 48, right = traces.trafficUnit ? 48 : 8;
  const top = 22, bottom = height - 24, end = traceEdges.at(-1);
  const x = (time) => (left + ((width - left - right) * time) / end).toFixed(1);
  const y = (share) => (bottom - (bottom - top) * share).toFixed(1);
  const line = (values) => values.map((value, step) => Number.isNaN(value) ? "" :
    `${step && !Number.isNaN(values[step - 1]) ? "L" : "M"}${x(traceEdges[step])} ${y(value)}H${x(traceEdges[step + 1])}`).join("");
  const band = (lows, highs) => line(highs) +
    lows.map((value, step) => `V${y(value)}H${x(traceEdges[step])}`).reverse().join("") + "z";
  const [own, served] = [OWN, SERVED].map((index) => series(zone, index));
  const shapes = [
    ["own", band(own.map(() => 0), own)], ["bought", band(own, series(zone, POOL))],
    ["denied", band(served, series(zone, DENIED))], ["limit", line(series(zone, LIMIT))],
    ["demand", line(series(zone, DEMAND))], ["axis", `M${left} ${top}V${bottom}H${x(end)}`],
  ].map(([name, d]) => shape("path", { class: name, d }));

  const text = (words, across, down, anchor) => shape("text", { x: across, y: down, "text-anchor": anchor }, words);
  const labels = [text(traces.capacityUnit, 0, 12, "start"), text(traces.trafficUnit, width, 12, "end")];
  for (const share of [0, 0.5, 1]) {
    labels.push(text(number(share * traceTops[2 * zone]), left - 4, +y(share) + 4, "end"));
    if (traces.trafficUnit) labels.push(text(number(share * traceTops[2 * zone + 1]), +x(end) + 4, +y(share) + 4, "start"));
  }
  const every = Math.ceil((traces.ticks.length * 8 * Math.max(...traces.ticks.map(([, words]) => words.length + 1))) / width);
  for (const [time, words] of traces.ticks.filter((_, index) => index % every === 0)) {
    shapes.push(shape("path", { class: "axis", d: `M${x(time)} ${bottom}v4` }));
    labels.push(text(words, x(time), height - 6, time > 0.95 * end ? "end" : "middle"));
  }
  picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  picture.replaceChildren(...shapes, ...labels);
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS($("#steps").namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  return Object.assign(made, { textContent: text });
}

$("#trace").hidden = false;
addEventListener("resize", () => drawTrace(tracedZone));
drawTrace(0);
