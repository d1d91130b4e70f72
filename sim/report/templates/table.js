// The table of all zones. Only the rows that show are in the page.
const headings = [...document.querySelectorAll("#zones th")];
const listing = { order: data.names.map((_, zone) => zone), shown: data.rows };

function comparer(index) {
  const alphabet = new Intl.Collator("en", { numeric: true }), column = columns[index - 1];
  if (!column) return (a, b) => alphabet.compare(data.names[a], data.names[b]);
  const key = (zone) => (Number.isNaN(column.values[zone]) ? -Infinity : column.values[zone]);
  return (a, b) => (key(a) > key(b)) - (key(a) < key(b));
}

// Names start from A and amounts from the largest. A second click turns the order round.
function sortBy(index) {
  const before = headings[index].getAttribute("aria-sort"), compare = comparer(index);
  const ascending = before ? before === "descending" : index === 0;
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[index].setAttribute("aria-sort", ascending ? "ascending" : "descending");
  listing.order.sort((a, b) => (ascending ? compare(a, b) : compare(b, a)) || a - b);
  list();
}

function list() {
  const sought = $("#search").value.trim().toLowerCase();
  const found = listing.order.filter((zone) => data.names[zone].toLowerCase().includes(sought));
  const rows = found.slice(0, listing.shown).map((zone) => {
    const row = element("tr", "");
    const cells = columns.map((column, index) => element("td", column.text(zone), headings[index + 1].className));
    row.append(element("td", "", "name"), ...cells);
    row.firstChild.append(element("button", data.names[zone]));
    row.addEventListener("click", () => {
      drawTrace(zone);
      $("#trace").scrollIntoView({ block: "nearest" });
    });
    return row;
  });
  $("#zones tbody").replaceChildren(...rows);
  $("#more").hidden = rows.length === found.length;
  $("#count").textContent = `${number(rows.length)} of ${number(sought ? found.length : data.names.length)} shown`;
}

$("#finder").hidden = false;
headings[1].setAttribute("aria-sort", "descending");
headings.forEach((heading, index) => heading.addEventListener("click", () => sortBy(index)));
$("#search").addEventListener("input", list);
$("#more").addEventListener("click", () => {
  listing.shown += Math.min(4 * listing.shown, 2000);
  list();
});
list();
