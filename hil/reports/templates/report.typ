// Sets the blocks that pdf.py makes. Strings from JSON are shown as they are, and never evaluated.
#let report = json(bytes(sys.inputs.report))
#let (ink, muted, rule) = (rgb("#1c2430"), rgb("#566070"), 0.4pt + rgb("#cfd4db"))
#let colour(verdict) = rgb(report.colours.at(verdict))
#let small(body) = text(size: 6.8pt, fill: muted, body)
#let stamp-colour = colour(report.tone)

#set document(title: report.title, date: none)
#let fonts = ("DejaVu Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Noto Sans CJK SC", "PingFang SC")
#set text(font: fonts, size: 8pt, fill: ink, hyphenate: false, ligatures: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 22mm, bottom: 18mm),
  header: block(width: 100%, inset: 4pt, stroke: 0.8pt + stamp-colour, align(center, text(
    weight: "bold",
    fill: stamp-colour,
    report.stamp,
  ))),
  footer: small[Relay test report #report.id #h(1fr) #context [
      Page #counter(page).display() of #counter(page).final().first()
    ]],
)
#show heading: it => text(size: 11pt, it.body)
#set table(stroke: (_, _) => (bottom: rule), inset: (x: 3pt, y: 3pt))

// A cell is a string, or a string with a verdict.
#let cell(value) = if type(value) == str { value } else {
  let (word, verdict) = value
  if verdict in ("fail", "not-measured", "aborted") {
    box(fill: colour(verdict), outset: (y: 2pt), inset: (x: 2pt), text(fill: white, weight: "bold", word))
  } else {
    let quiet = verdict in ("info", "not-applicable")
    text(fill: colour(verdict), weight: if quiet { "regular" } else { "bold" }, word)
  }
}
#let head(columns) = table.header(..columns.map(name => table.cell(fill: rgb("#f1f3f6"), small(strong(name)))))
#let titled(title, verdict) = grid(
  columns: (1fr, auto),
  column-gutter: 8pt,
  align: bottom,
  title, if verdict != none { cell(verdict) },
)
#let section(title, verdict) = block(
  sticky: true,
  width: 100%,
  above: 16pt,
  below: 7pt,
  inset: (bottom: 4pt),
  stroke: (bottom: 1pt + ink),
  titled(heading(title), verdict),
)
#let swatch(paint, style) = box(height: 5pt, align(horizon, {
  let marks = (circle: "●", triangle: "▲", cross: "✖", square: "■", diamond: "◆")
  if style in marks { text(fill: paint, marks.at(style)) } else {
    let dash = if style == "dashed" { "dashed" } else { none }
    line(length: 12pt, stroke: (paint: paint, thickness: if style == "band" { 5pt } else { 1.3pt }, dash: dash))
  }
}))

#let kinds = (
  title: it => {
    text(fill: muted, weight: "bold")[RELAY TEST REPORT]
    block(above: 8pt, below: 12pt, text(size: 18pt, weight: "bold", it.procedure))
    grid(
      columns: (auto, 1fr),
      inset: 10pt,
      align: horizon,
      stroke: 1.2pt + colour(report.verdict),
      grid.cell(fill: colour(report.verdict), text(size: 18pt, weight: "bold", fill: white, it.word)),
      text(size: 9pt, if it.reason == "" { it.count } else [#strong(it.reason) \ #it.count]),
    )
  },
  notice: it => block(
    width: 100%,
    inset: 6pt,
    spacing: 5pt,
    fill: rgb(if it.grave { "#fdf0e8" } else { "#fff7df" }),
    stroke: if it.grave { 1.5pt + colour("fail") } else { 0.6pt + rgb("#c99400") },
    [#strong(it.stamp + ".") #it.text],
  ),
  heading: it => section(it.text, it.verdict),
  subheading: it => block(sticky: true, above: 12pt, strong(it.text)),
  prose: it => block(sticky: true, it.text),
  small: it => par(small(it.text)),
  note: it => block(inset: (left: 5pt, y: 2pt), stroke: (left: 2pt + rgb("#aab1bb")), it.text),
  facts: it => {
    set text(size: 7.5pt)
    table(
      columns: (if it.wide { auto } else if it.columns == 1 { 112pt } else { 56pt }, 1fr) * it.columns,
      ..it.pairs.map(((key, value)) => (text(fill: muted, key), value)).flatten(),
    )
  },
  grid: it => {
    set text(size: if it.columns.len() > 10 { 5.8pt } else if it.columns.len() > 6 { 6.8pt } else { 7.5pt })
    set table.cell(breakable: false)
    table(
      columns: it.widths.map(share => if share == 0 { auto } else { share * 1fr }),
      align: range(it.columns.len()).map(n => if n in it.numeric { right } else { left }),
      head(it.columns),
      ..it.rows.map(row => row.map(cell)).sum(),
    )
  },
  results: it => {
    set text(size: 7.5pt)
    let widths = (1fr, 54pt, 68pt, 46pt, 48pt, 96pt, 74pt)
    let aligned = (left, right, right, right, right, right, right)
    let across(body) = grid.cell(colspan: 7, align: left, body)
    // Each shot is a block of its own, so that no page ends between its name and its readings.
    let shot(each) = grid(
      columns: widths,
      align: aligned,
      inset: (x: 3pt, y: 2pt),
      across[#strong(each.name) #h(4pt) #small(each.small)],
      ..for row in each.rows {
        row.cells.map(value => grid.cell(fill: if row.failing { rgb("#fdf0e8") }, cell(value)))
        if row.note != "" { (across(pad(left: 8pt, small(row.note))),) }
      },
    )
    let names = ("Shot and quantity", "Expected", "Measured", "U", "Error", "Limits", "Verdict")
    table(
      columns: 1fr,
      inset: (x: 0pt, y: 1.5pt),
      table.header(table.cell(fill: rgb("#f1f3f6"), grid(
        columns: widths, align: aligned, inset: (x: 3pt, y: 2pt), ..names.map(name => small(strong(name))),
      ))),
      ..it.shots.map(each => table.cell(breakable: each.rows.len() > 12, shot(each))),
    )
  },
  picture: it => block(breakable: false, above: 12pt, width: 100%, {
    titled(strong(it.title), it.verdict)
    align(center, block(spacing: 4pt, image(bytes(it.svg), format: "svg", width: 88%)))
    small(it.keys.map(((label, paint, style)) => box[#swatch(rgb(paint), style) #label]).join(h(9pt)))
    if it.caption != "" { h(9pt) + small(box(it.caption)) }
  }),
  signatures: it => block(breakable: false, above: 16pt, {
    section("Decision rule", none)
    par(it.rule)
    par(small(it.reading))
    section("Signatures", none)
    if it.journal != "" {
      par(small[These signatures are for the run whose journal has the SHA-256 \ #it.journal])
    }
    table(
      columns: (auto, 3fr, 2fr, 4fr),
      rows: (auto, auto),
      inset: (_, y) => if y == 0 { 3pt } else { (x: 3pt, top: 24pt, bottom: 4pt) },
      stroke: (_, y) => if y > 0 { (bottom: 0.6pt + ink) },
      column-gutter: 6pt,
      align: bottom,
      [], small[Name], small[Date], small[Signature],
      [Tested by], it.names.at(0), [], [],
      [Reviewed by], it.names.at(1), [], [],
    )
  }),
)

#for each in report.blocks { kinds.at(each.kind)(each) }
