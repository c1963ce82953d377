// The look of the PDF. The body that follows calls the functions defined here.
#let ink = rgb("#16385c")
#let muted = rgb("#555555")
#let hairline = 0.3pt + rgb("#cdd4dc")
#let tones = (pass: rgb("#1b6e4f"), warn: rgb("#9a5b00"), fail: rgb("#b3261e"))

#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt)
#set par(justify: true, leading: 0.56em, spacing: 0.85em)
#set list(indent: 0.4em, spacing: 0.7em, marker: text(fill: ink)[•])
#set page(paper: "a4", margin: (x: 2.1cm, top: 1.9cm, bottom: 2.2cm))
#show heading: set text(fill: ink, hyphenate: false, weight: "semibold")
#show heading: set par(justify: false)
#show heading.where(level: 1): set text(size: 18pt)
#show heading.where(level: 1): set block(above: 1.6em, below: 0.7em)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 1.25em, below: 0.7em)
#show regex("[+−]\\p{Sc}[0-9,.]*[0-9]m?|TGH05/TGF05|\\b31 [Dd][ée]cemb[er]{2}"): box  // never cut by the end of a line
#let sect = sym.inter  // the name under which pandoc writes an intersection
#let horizontalrule = line(length: 100%, stroke: 0.4pt)

// Text comes as pairs of words and the anchor that they link to.
#let rich(runs) = runs.map(((words, anchor)) => if anchor == "" { words } else { link(label(anchor), text(fill: ink, words)) }).join()
#let section(level, number, title) = heading(level: level, supplement: [#number], if number == "" { title } else [#number#h(0.65em)#title])
// What follows opens a page, unless that would leave most of this one blank.
#let new-page() = {
  block(breakable: false, height: 17cm, spacing: 0pt)
  v(-17cm)
}
#let paragraph(runs) = par(rich(runs))
#let aside(runs) = par(text(fill: muted, style: "italic", rich(runs)))
#let code(source) = block(width: 100%, inset: 5pt, fill: rgb("#f4f6f8"), breakable: source.split("\n").len() > 14, {
  set par(justify: false, leading: 0.45em)
  show raw: set text(size: 6.3pt)
  raw(source, lang: "python", block: true)
})
#let finding(runs) = block(width: 100%, breakable: false, sticky: true, inset: (x: 10pt, y: 9pt), below: 1.1em, fill: rgb("#eef3f8"), stroke: (left: 2.5pt + ink), rich(runs))
#let choice(runs) = block(width: 100%, inset: (left: 9pt, y: 2pt), stroke: (left: 1pt + muted), rich(runs))
// Outlined, tinted or solid, so that the three can be told apart in grey.
#let badge(status, word) = {
  let tone = tones.at(status)
  box(inset: (x: 3pt), outset: (y: 2.4pt), radius: 2pt, stroke: 0.5pt + tone, fill: (pass: white, warn: tone.lighten(78%), fail: tone).at(status),
    text(size: 7.8pt, weight: "bold", fill: if status == "fail" { white } else { tone.darken(20%) }, word.replace(" ", "\u{a0}")))
}
#let check(status, word, title, body) = block(breakable: false, width: 100%, inset: (left: 9pt, y: 3pt), stroke: (left: 1pt + tones.at(status)))[
  #badge(status, word) *#title.* #body]
#let form(signed, fields) = block(breakable: false, {
  par(signed)
  table(columns: 1fr, stroke: 0.5pt + muted, rows: (1.6cm, 3.6cm, 3cm, 2.2cm), ..fields.map(name => text(size: 9pt, fill: muted, name)))
})
#let legend(anchor, number, caption) = block(width: 100%, sticky: true, below: 0.65em, {
  set par(justify: false, leading: 0.5em)
  set text(size: 0.89em)
  [#text(fill: ink, weight: "bold")[#number.] #rich(caption) #metadata(none) #label(anchor)]
})
#let chart(anchor, number, caption, file) = block(breakable: false, above: 1.2em, below: 1.1em, width: 100%, {
  legend(anchor, number, caption)
  image(file, width: 100%, alt: caption.map(run => run.at(0)).join())
})

// What the actuary adds in a cell. A picture is drawn at 150 dots to the inch, and shrinks to fit the page.
#let picture(file) = layout(area => {
  let size = measure(image(file))
  align(center, image(file, width: size.width * calc.min(1, area.width / size.width, 20cm / size.height)))
})
#show figure.where(kind: table): it => {
  set block(breakable: true)
  set text(size: 9pt)
  set par(justify: false)
  set table(inset: 0.55em, stroke: none, fill: (x, y) => if y > 0 and calc.even(y) { rgb("#f4f6f8") })
  show table.cell.where(y: 0): set text(weight: "bold", fill: ink)
  show figure.caption: caption => caption.body
  // A table of many columns holds numbers, which cannot wrap: its type shrinks instead.
  show table: grid => layout(area => {
    let fit = if grid.columns.len() > 8 { calc.min(1, 0.97 * area.width / measure(grid).width) } else { 1 }
    set text(size: 9pt * fit)
    grid
  })
  it
}

// Numbers never wrap. The type shrinks only if some column has no room for its longest word.
#let data(anchor, number, caption, upper, header, rows, numeric, strong, statuses, badges) = {
  let is-wordy = rows.any(row => row.any(cell => cell.len() > 90))
  block(breakable: rows.len() > 16 or is-wordy, above: 1.2em, below: 1.3em, width: 100%, {
    legend(anchor, number, caption)
    context {
      let size = (if is-wordy and header.len() > 4 { 0.8em } else { 0.88em }).to-absolute()
      let wide(words) = measure(text(size: size, weight: "bold", words)).width + 0.5pt
      let longest(items) = calc.max(0pt, ..items.dedup().sorted(key: s => -s.len()).slice(0, calc.min(4, items.dedup().len())).map(wide))
      let gap(i) = if i == 0 or numeric.at(i) { 0pt } else if numeric.at(i - 1) { 10pt } else if is-wordy { 4pt } else { 0pt }
      let needs = range(header.len()).map(i => {
        let cells = rows.map(row => row.at(i))
        let words = header.at(i).split(" ") + if numeric.at(i) or i == badges { cells } else { cells.map(c => c.split(" ")).flatten() }
        let body = longest(cells + words)
        // A long text gains less than in proportion, or its neighbours would be left a word to a line.
        let usual = if is-wordy { calc.max(longest(words), cells.map(wide).sum() / cells.len()) } else { body }
        let fair = if usual > 110pt { 110pt + (usual - 110pt) * 0.5 } else { usual }
        (least: longest(words) + gap(i), body: fair + gap(i), most: longest(cells + (header.at(i),)) + gap(i))
      })
      let room = page.width - 4.2cm - 8pt * header.len()
      let (least, body, most) = ("least", "body", "most").map(key => needs.map(need => need.at(key)).sum())
      let scale = calc.min(1, room / least)
      let widths = needs.map(need => 8pt + if most <= room { need.most + (room - most) / header.len() } else if body <= room {
        need.body + (need.most - need.body) * ((room - body) / (most - body))
      } else if least < room { need.least + (need.body - need.least) * ((room - least) / (body - least)) } else { need.least * scale })
      let depth = if upper == () { 1 } else { 2 }
      let title(words) = text(weight: "bold", fill: ink, words)
      set text(size: size * scale, hyphenate: false)
      set par(justify: false, leading: 0.45em)
      set table.cell(breakable: false)
      table(
        columns: widths, inset: (x, y) => (left: 4pt + gap(x) * scale, right: 4pt, y: if is-wordy { 4.5pt } else { 3.3pt }),
        stroke: (x, y) => if y > depth { (top: hairline) },
        align: (x, y) => (if numeric.at(x) { right } else { left }) + (if y < depth { bottom } else { top }),
        table.header(
          table.hline(stroke: 0.8pt + ink),
          ..upper.map(((words, width)) => table.cell(colspan: width, align: center, inset: (left: 9pt, right: 4pt, top: 3.3pt, bottom: 0pt),
            if words != "" { block(width: 100%, inset: (bottom: 3pt), stroke: (bottom: 0.4pt + ink), title(words)) })),
          ..header.map(title),
          table.hline(stroke: 0.4pt + ink),
        ),
        ..rows.enumerate().map(((y, row)) => row.enumerate().map(((x, cell)) => {
          if x == badges { badge(statuses.at(y), cell) } else { text(weight: if strong.at(y) { "bold" } else { "regular" }, cell) }
        })).flatten(),
        table.hline(stroke: 0.8pt + ink),
      )
    }
  })
}
