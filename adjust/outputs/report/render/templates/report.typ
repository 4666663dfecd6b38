// The report arrives as JSON, so nothing in it is ever read as markup.
#let data = json(bytes(sys.inputs.report))
#let faint = rgb("#5b6875")
#let accent = rgb("#14508c")
#let hairline = 0.3pt + rgb("#cfd6de")
#let tone = rgb((good: "#0b7f63", doubtful: "#a86a00", bad: "#b92d0a").at(data.verdict.level))

#set document(title: data.title, author: if data.surveyor == "" { () } else { data.surveyor }, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Sans Mono"), size: 10pt, lang: data.language, hyphenate: false,
  ligatures: false, number-width: "tabular")
// The foot of each page names the section that it ends in, for a long table has no heading of its own there.
#set page(paper: "a4", margin: (x: 15mm, top: 16mm, bottom: 18mm), footer: context {
  let sections = query(heading.where(level: 1).before(here()))
  text(8pt, faint, grid(columns: (1fr, auto, auto), column-gutter: 2em,
    [#data.title · #data.kind],
    if sections.len() > 0 and sections.last().location().page() < here().page() { sections.last().body },
    [#data.page #counter(page).display("1 / 1", both: true)]))
})
#show heading.where(level: 1): it => block(above: 1.6em, below: 0.8em, width: 100%, sticky: true,
  stroke: (bottom: 0.8pt), inset: (bottom: 3pt), text(13pt, it.body))
#show heading.where(level: 2): set text(10.5pt)

#let note(message, sticky: true) = if message.trim() != "" {
  block(sticky: sticky, below: 0.8em, text(8.5pt, faint, message))
}

#let facts(pairs) = block(breakable: pairs.len() > 12, grid(columns: (auto, 1fr), column-gutter: 1.5em, row-gutter: 0.55em,
  ..pairs.map(((label, value)) => (text(faint, label), value)).flatten()))

// See pdf_table.py, which has measured the texts without kerning.
#let show-table(part) = {
  set text(part.size * 1pt, kerning: false, top-edge: 0.66em)
  set par(leading: 0.55em)
  // A row whose height is given is laid out once, and not twice.
  let height(band) = if "cells" in band { auto } else { band.lines.len() * 1.21em - 0.55em + 6pt }
  let fill(band) = if band.attention { rgb("#fbd9cd") }
  let line(pieces) = pieces.map(piece => if type(piece) == str { piece } else { h(piece * 1pt) }).join()
  let cells(band) = if "cells" in band {
    band.cells.map(cell => table.cell(fill: fill(band), breakable: false, cell))
  } else {
    (table.cell(colspan: part.columns.len(), fill: fill(band), align: left, inset: (x: 0pt), breakable: false,
      band.lines.map(line).join(linebreak())),)
  }
  table(
    columns: part.columns.map(column => column.width * 1pt),
    rows: (auto, ..part.bands.map(height)),
    align: (x, y) => (if part.columns.at(x).numeric { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x, y) => (left: (3 + part.columns.at(x).indent) * 1pt, right: 3pt, y: 3pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.6pt } else { hairline }),
    table.header(..part.columns.map(column => strong(column.heading)), table.hline(stroke: 0.6pt)),
    ..part.bands.map(cells).flatten(),
  )
}

#let show-block(part) = {
  if part.title != "" { heading(level: 2, part.title) }
  note(part.at("note", default: ""))
  if part.kind == "Facts" {
    facts(part.pairs)
  } else if part.kind == "Notes" {
    if part.verbatim { raw(part.lines.join("\n"), block: true) }
    else if part.title != "" {
      list(..part.lines.enumerate().map(((index, line)) => if index < part.critical_count {
        text(rgb("#b92d0a"), weight: "bold", line)
      } else { line }))
    }
    else { part.lines.map(note).join() }
  } else if part.kind == "Figure" {
    note(part.printed_note)
    image(bytes(part.svg), format: "svg", width: part.width * 180mm)
  } else if part.bands.len() <= 6 {
    block(breakable: false, show-table(part))
  } else { show-table(part) }
}

// The title block
#grid(columns: (1fr, auto), column-gutter: 8mm, align: horizon,
  {
    block(below: 0.9em, text(9pt, accent, weight: "bold", tracking: 0.06em, upper(data.kind)))
    block(text(18pt, weight: "bold", data.title))
    if data.description != "" { block(above: 0.9em, text(faint, data.description)) }
  },
  if data.logo != none {
    context {
      let logo = image(bytes(data.logo), height: 18mm)
      if measure(logo).width > 55mm { image(bytes(data.logo), width: 55mm) } else { logo }
    }
  })
#if data.facts.len() > 0 {
  let cells = data.facts.map(((label, value)) => [#text(8pt, faint, label) \ #value])
  let across = grid(columns: cells.len(), column-gutter: 4mm, ..cells)
  block(width: 100%, stroke: (top: 1pt, bottom: hairline), inset: (y: 6pt), context {
    let spare = 180mm - measure(across).width
    if spare < 0mm { facts(data.facts) } else {
      grid(columns: cells.len(), column-gutter: 4mm + calc.min(spare / calc.max(cells.len() - 1, 1), 20mm), ..cells)
    }
  })
}

#block(width: 100%, fill: rgb("#f6f8fa"), stroke: (left: 4pt + tone), inset: (x: 12pt, y: 10pt), {
  block(text(12pt, tone, weight: "bold", data.verdict.headline))
  for part in data.verdict.blocks { show-block(part) }
})

#if data.contents != none {
  block(sticky: true, text(10.5pt, weight: "bold", data.contents))
  context {
    let entries = query(heading.where(level: 1)).map(entry => link(entry.location(),
      [#entry.body #box(width: 1fr, repeat(gap: 2pt, text(faint)[.])) #entry.location().page()]))
    let rows = calc.ceil(entries.len() / 3)
    grid(columns: (1fr,) * 3, column-gutter: 8mm, ..entries.chunks(rows).map(chunk => text(9pt, chunk.join(linebreak()))))
  }
}

#for (number, section) in data.sections.enumerate(start: 1) {
  let body = heading(level: 1, section.title) + section.blocks.map(show-block).join()
  // A short last section moves to the signature's page, so that the signature is not alone there.
  let is-short = section.blocks.all(part => part.kind == "Table") and section.blocks.map(
    part => part.bands.len()).sum() <= 15
  if number == data.sections.len() and is-short { block(above: 1.6em, sticky: true, body) } else { body }
}

// With the title, so that a signature never stands on a page that does not say what was signed.
#block(breakable: false, above: 8mm, {
  note(data.omissions)
  text(8.5pt, faint, data.title + ". " + data.verdict.headline)
  grid(columns: (1fr, 1fr, 1fr), column-gutter: 8mm, rows: (16mm, auto), inset: (y: 3pt),
    grid.cell(align: bottom, data.surveyor), [], [],
    ..data.signature.map(label => grid.cell(stroke: (top: 0.6pt), text(9pt, faint, label))))
})
