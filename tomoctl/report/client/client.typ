// The client's report. `pdf.py` writes report.json, whose texts are shown and never evaluated.
#let report = json("report.json")
#let faint = rgb("#59626a")
#let rule = 0.4pt + rgb("#b4bcc3")
#let verdicts = (
  sound: rgb("#1f8a4c"), doubtful: rgb("#d98e00"), failed: rgb("#c4262e"), unchecked: faint,
)

#set document(title: report.title, date: none)
#set text(font: report.fonts, size: 9.5pt, lang: "en", fill: rgb("#14181c"))
#set par(leading: 0.6em, spacing: 1em)
#set list(spacing: 0.9em)
#show regex("[\\d,.]*\\d (m/s|ft/s|ms|km|m|ft|yd)\\b[²³]?"): box  // a unit stays on the line of its number
#show heading: set block(above: 1.7em, below: 0.9em)
#show heading.where(level: 1): set text(size: 12.5pt)
#show heading.where(level: 2): set text(size: 10pt)

// Plain and bold parts in turn.
#let running(parts) = for (index, part) in parts.enumerate() {
  if calc.odd(index) { strong(part) } else { part }
}

// At the size in millimetres that it states, which keeps its scale.
#let drawn(svg) = {
  let named = "<svg xmlns=\"http://www.w3.org/2000/svg\" font-family=\""
  let families = report.fonts.map(name => "'" + name.replace(regex("['\"<>&]"), "") + "'")
  let width = float(svg.match(regex("width=\"([0-9.]+)mm")).captures.first()) * 1mm
  image(bytes(named + families.join(",") + "\"" + svg.slice("<svg".len())), format: "svg", width: width)
}

#let logo(width, height) = if report.logo != none {
  image(bytes(report.logo), width: width, height: height, fit: "contain")
}

#let shown(blocks, level) = for each in blocks {
  if each.kind == "text" {
    block(sticky: true, running(each.text))
  } else if each.kind == "banner" {
    let colour = verdicts.at(each.verdict)
    block(
      width: 100%, inset: 9pt, fill: colour.lighten(88%), stroke: (left: 4pt + colour),
      running(each.text),
    )
  } else if each.kind == "bullets" {
    list(..each.items.map(running))
  } else if each.kind == "table" {
    let (header, ..rows) = each.rows
    set text(size: if header.len() > 7 { 7.3pt } else { 8pt })
    block(breakable: rows.len() > 24, table(
      columns: header.len(),
      stroke: (_, row) => (bottom: if row == 0 { 0.8pt } else { rule }),
      inset: (left: 0pt, right: 1.1em, y: 3.2pt),
      align: (_, row) => if row == 0 { left + bottom } else { left },
      table.header(..header.map(cell => strong(running(cell)))),
      ..rows.join().map(running),
    ))
  } else if each.kind == "figure" {
    block(breakable: false, below: 1.6em, stack(
      spacing: 4pt, drawn(each.svg), text(size: 8pt, fill: faint, each.caption),
    ))
  } else {
    heading(level: level, each.heading)
    shown(each.blocks, level + 1)
  }
}

#let field(label, value, size: 8pt) = stack(
  spacing: 3pt, text(size: 6pt, fill: faint, label), text(size: size, value),
)

#let title-block(drawing) = {
  let given = report.particulars
  set par(leading: 0.4em)
  table(
    columns: (if report.logo == none { 0mm } else { 34mm }, 3fr, 2.6fr, 1.7fr, 1.3fr, 1.1fr),
    rows: (auto, auto), stroke: 0.6pt, inset: 4pt,
    table.cell(rowspan: 2, align: center + horizon, inset: 0pt, logo(30mm, 14mm)),
    field("Project", strong(report.title)),
    field("Client", given.Client),
    field("Prepared by", given.at("Prepared by")),
    table.cell(colspan: 2, field("Checked by", "")),
    field("Drawing", strong(drawing.title), size: 9pt),
    field("Scale on " + report.size + ", printed at 100%", drawing.scale),
    field("Status", strong(report.status)),
    field("Number", strong(drawing.number)),
    field("Date", given.Date),
  )
}

// A key that would push the title block off the sheet follows on a page of its own.
#let sheet(drawing) = layout(room => {
  set text(size: 7.5pt)
  let entries = drawing.key.pairs().map(((meaning, svg)) => grid(
    columns: 2, column-gutter: 5pt, align: horizon, drawn(svg), meaning,
  ))
  let notes = text(fill: faint, drawing.notes)
  let alone = align(center, drawn(drawing.svg))
  let under = pad(x: 3mm, {
    grid(columns: (1fr,) * 4, column-gutter: 8pt, row-gutter: 2.5pt, ..entries)
    notes
  })
  let whole = if drawing.beside {
    grid(
      columns: (1fr, 58mm, 0mm), column-gutter: 3mm, align: (center + horizon, left + horizon),
      alone, stack(spacing: 4pt, strong("Key"), 7pt, ..entries, 10pt, notes),
    )
  } else { alone + under }
  let height(content) = measure(content, width: room.width).height
  let fits = height(whole) + height(title-block(drawing)) < room.height - 1mm
  block(height: room.height, grid(
    rows: (1fr, auto), columns: 100%, align(horizon, if fits { whole } else { alone }),
    title-block(drawing),
  ))
  if not fits { pad(y: 5mm, pad(x: 3mm, strong("Key to drawing " + drawing.number)) + under) }
})

#set page(
  paper: report.paper,
  margin: (x: 20mm, top: 18mm, bottom: 20mm),
  footer: context {
    set text(size: 7pt, fill: faint)
    let job = (report.particulars.at("Job number"), report.title).filter(part => part != "")
    grid(
      columns: (1fr, auto), column-gutter: 12pt,
      job.join(" · "), counter(page).display((n, all) => [Page #n of #all], both: true),
    )
  },
)

#grid(
  columns: (1fr, auto), column-gutter: 8mm,
  stack(
    spacing: 9pt,
    text(size: if report.title.len() > 60 { 14pt } else { 19pt }, strong(report.title)),
    text(size: 11pt, fill: faint, report.subtitle),
  ),
  logo(42mm, 18mm),
)
#let given = report.particulars.pairs().filter(((_, value)) => value != "")
#if given.len() > 0 {
  block(width: 100%, stroke: (y: rule), inset: (y: 7pt), grid(
    columns: given.len(), column-gutter: 9mm, ..given.map(pair => field(..pair, size: 9pt)),
  ))
}
#shown(report.opening, 1)

#for drawing in report.drawings {
  let margin = (x: 11mm, top: 8mm, bottom: 13mm)
  let border = pad(..margin, rect(width: 100%, height: 100%, stroke: 1pt))
  page(flipped: true, margin: margin, background: border, sheet(drawing))
}

#shown(report.closing, 1)
