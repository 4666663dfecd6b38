// Read the data of an interactive table from the static one that the report contains for print and for no-script use.

// `names` maps the station indices in a row's data-stations to names.
export function readTableData(table, names) {
  const columns = [...table.tHead.rows[0].cells].map((cell) => ({
    heading: cell.textContent,
    numeric: !cell.classList.contains("text"),
  }));
  return { columns, rows: [...table.tBodies[0].rows].map((rowElement) => readRowData(rowElement, names)) };
}

function readRowData(rowElement, names) {
  const cells = [];
  for (let cell = rowElement.firstElementChild; cell; cell = cell.nextElementSibling)
    cells.push(cell.textContent.trimEnd());
  const indices = rowElement.getAttribute("data-stations");
  const id = rowElement.getAttribute("data-id");
  return {
    cells,
    stations: indices ? indices.split(" ").map((index) => names[index]) : [],
    id: id === null ? undefined : Number(id),
    attention: rowElement.className === "attention",
  };
}
