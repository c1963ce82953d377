// The look of the PDF. The body that follows calls the functions defined here.
#let cover = json(bytes(sys.inputs.cover))
#let ink = rgb("#16385c")
#let muted = rgb("#555555")
#let tones = (pass: rgb("#1b6e4f"), warn: rgb("#9a5b00"), fail: rgb("#b3261e"))
#let sans = text.with(font: "DejaVu Sans")

#set document(title: cover.title)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: cover.language)
#set par(justify: true, leading: 0.58em, spacing: 0.95em)
#set page(paper: "a4", margin: (x: 2.1cm, top: 2.1cm, bottom: 2.2cm), footer: context if here().page() > 1 {
  set text(font: "DejaVu Sans", size: 7pt, fill: muted)
  grid(columns: (1fr, auto, auto), gutter: 1.5em, cover.title, text(fill: tones.warn, cover.footer),
    counter(page).display("1 / 1", both: true))
})
#show heading: set text(font: "DejaVu Sans", fill: ink, hyphenate: false)
#show heading: set par(justify: false)
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 1): set block(below: 0.9em)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading.where(level: 2): set block(above: 1.6em, below: 0.9em)
#show outline.entry.where(level: 1): set text(weight: "bold")
#show outline.entry.where(level: 1): set block(above: 0.9em)
#let sect = sym.inter  // the name under which pandoc writes an intersection
#let horizontalrule = line(length: 100%, stroke: 0.4pt)

#let section(level, number, title) = {
  if level == 1 { pagebreak(weak: true) }
  heading(level: level, if number == "" { title } else [#number#h(0.7em)#title])
}
#let paragraph(lead, body) = par(body)
#let finding(lead, body) = block(width: 100%, inset: 9pt, fill: rgb("#eef3f8"), stroke: (left: 2.5pt + ink))[*#lead* #body]
#let choice(lead, body) = block(width: 100%, inset: (left: 9pt, y: 2pt), stroke: (left: 1pt + muted))[*#lead* #body]
#let badge(status, word) = box(width: 48pt, inset: (y: 2.5pt), radius: 2pt, fill: tones.at(status),
  align(center, sans(size: 6.5pt, weight: "bold", fill: white, upper(word))))
#let check(status, word, title, body, anchor) = block(breakable: false)[
  #grid(columns: (auto, 1fr), gutter: 8pt, badge(status, word), [*#title.* #body]) #label(anchor)]
#let checks(items) = {
  set text(size: 9.3pt)
  set par(justify: false, leading: 0.5em)
  let entry((word, status, title, detail, anchor)) = (badge(status, word), {
    link(label(anchor), text(fill: ink, weight: "bold", title))
    if detail != "" [. #detail]
    context text(fill: muted)[ (p.~#counter(page).at(label(anchor)).first())]
  })
  grid(columns: (auto, 1fr), gutter: 6pt, ..items.filter(item => item.at(3) != "").map(entry).flatten())
  grid(columns: (auto, 1fr) * 2, gutter: 6pt, ..items.filter(item => item.at(3) == "").map(entry).flatten())
}
#let form(fields) = block(breakable: false, table(columns: 1fr, stroke: 0.5pt + muted,
  rows: fields.enumerate().map(((i, _)) => if i == 1 { 4cm } else { 1.6cm }), ..fields.map(name => sans(size: 8pt, fill: muted, name))))
#let legend(number, caption) = align(left, par(justify: false, sans(size: 7.8pt)[*#number* #caption]))
#let chart(number, caption, file) = block(breakable: false, above: 1.3em, below: 1.4em, width: 100%, {
  image(file, width: 100%, alt: caption)
  v(-0.5em)
  legend(number, caption)
})

// What the actuary adds in a cell. A picture is drawn at 150 dots to the inch, and shrinks to fit the page.
#let picture(file) = layout(area => {
  let size = measure(image(file))
  align(center, image(file, width: size.width * calc.min(1, area.width / size.width, 20cm / size.height)))
})
#show figure.where(kind: table): it => {
  set block(breakable: true)
  set text(font: "DejaVu Sans", size: 7.6pt)
  set par(justify: false)
  set table(inset: 0.55em, stroke: none, fill: (x, y) => if y > 0 and calc.even(y) { rgb("#f4f6f8") })
  show table.cell.where(y: 0): set text(weight: "bold", fill: ink)
  show figure.caption: caption => caption.body
  // A table of many columns holds numbers, which cannot wrap: its type shrinks instead.
  show table: grid => layout(area => {
    let fit = if grid.columns.len() > 8 { calc.min(1, 0.97 * area.width / measure(grid).width) } else { 1 }
    set text(size: 7.6pt * fit)
    grid
  })
  it
}

// Numbers never wrap. The type shrinks until every column has room for its longest word.
#let data(number, caption, header, rows, numeric, strong) = block(breakable: rows.len() > 22, above: 1.4em, below: 1.5em, width: 100%, layout(area => {
  let wide(s) = measure(sans(size: 7.6pt, weight: "bold", s)).width + 0.5pt
  let longest(items) = calc.max(0pt, ..items.dedup().sorted(key: s => -s.len()).slice(0, calc.min(4, items.dedup().len())).map(wide))
  let gap(i) = if i > 0 and numeric.at(i - 1) and not numeric.at(i) { 8pt } else { 0pt }
  let spans = range(header.len()).map(i => {
    let cells = rows.map(row => row.at(i))
    let words = header.at(i).split(" ") + if numeric.at(i) { cells } else { cells.map(c => c.split(" ")).flatten() }
    (least: longest(words) + gap(i), most: longest(cells + (header.at(i),)) + gap(i), body: longest(cells + words) + gap(i))
  })
  let room = area.width - 8pt * header.len()
  let (least, body, most) = ("least", "body", "most").map(key => spans.map(s => s.at(key)).sum())
  let scale = calc.min(1, room / least)
  let widths = spans.map(s => 8pt + if most <= room { s.most * (room / most) } else if body <= room {
    s.body + (s.most - s.body) * ((room - body) / (most - body))
  } else if least < room { s.least + (s.body - s.least) * ((room - least) / (body - least)) } else { s.least * scale })
  block(sticky: true, below: 0.7em, legend(number, caption))
  set text(font: "DejaVu Sans", size: 7.6pt * scale, hyphenate: false)
  set par(justify: false, leading: 0.45em)
  table(
    columns: widths, inset: (x, y) => (left: 4pt + gap(x) * scale, right: 4pt, y: 3.2pt), stroke: none,
    align: (x, y) => (if numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
    fill: (x, y) => if y > 0 and calc.even(y) { rgb("#f4f6f8") },
    table.header(table.hline(stroke: 0.7pt + ink), ..header.map(h => text(weight: "bold", fill: ink, h)), table.hline(stroke: 0.4pt + ink)),
    ..rows.zip(strong).map(((row, bold)) => row.map(c => text(weight: if bold { "bold" } else { "regular" }, c))).flatten(),
    table.hline(stroke: 0.7pt + ink),
  )
}))

#page({
  set par(justify: false)
  v(6cm)
  sans(size: 23pt, weight: "bold", fill: ink, hyphenate: false, cover.title)
  v(0.1cm)
  line(length: 100%, stroke: 1.5pt + ink)
  text(size: 14pt, cover.subtitle)
  v(1cm)
  for notice in cover.notices { block(width: 100%, inset: 10pt, stroke: 1pt + tones.warn, sans(size: 10pt, fill: tones.warn, notice)) }
  v(1fr)
  par(cover.disclaimer)
  text(fill: muted, cover.made_with)
})
#{
  heading(outlined: false, cover.contents_title)
  set text(size: 9.5pt)
  set par(justify: false)
  columns(2, gutter: 1cm, outline(title: none, depth: 2, indent: 1.2em))
}

