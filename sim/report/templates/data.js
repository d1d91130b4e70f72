// Unpacks what sim/report/zones.py packs, and writes numbers as sim/findings/words.py does.
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);

function unpacked(text, Type) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function number(value) {
  if (Number.isNaN(value)) return "";
  if (!Number.isFinite(value)) return "unbounded";
  const size = Math.abs(value);
  if (size >= 1e12 || (size && size < 1e-4)) return Number(value.toPrecision(3)).toExponential();
  if (size >= 1e9) return `${Number((value / 1e9).toPrecision(4))} billion`;
  return size >= 100 ? Math.round(value).toLocaleString("en-US") : String(Number(value.toPrecision(3)));
}

function percent(share) {
  if (Number.isNaN(share)) return "";
  if (share > 1e-9 && share < 1e-4) return "under 0.01%";
  if (share >= 0.995 && share < 1) return "over 99%";
  return `${share >= 0.095 ? Math.round(100 * share) : Number(Number((100 * share).toFixed(2)).toPrecision(2))}%`;
}

// Names only ever become text, never markup.
function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

const writers = { number, share: percent, cause: (index) => data.causes[index] };
const columns = data.columns.map((column) => {
  const values = unpacked(column.values, Float32Array);
  return { ...column, values, text: (zone) => writers[column.kind](values[zone]) };
});
const means = unpacked(data.means.values, Float32Array);
const codes = unpacked(data.frames.codes, Uint16Array);
const causeColumn = columns.find((column) => column.kind === "cause");

// Frame 0 is the whole run.
function valueAt(frame, zone) {
  if (!frame) return means[zone];
  const code = codes[(frame - 1) * means.length + zone] & 0x3fff;
  if (!code || code === 0x3fff) return code ? Infinity : 0;
  return (((code - 1) % 900) + 100) * 10 ** (Math.floor((code - 1) / 900) + data.frames.lowest - 2);
}

function causeAt(frame, zone) {
  if (!causeColumn || !valueAt(frame, zone)) return "";
  return frame ? data.causes[1 + (codes[(frame - 1) * means.length + zone] >> 14)] : causeColumn.text(zone);
}
