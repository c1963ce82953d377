// The cover, with the contents, and the footer of the other pages.
#let cover = json(bytes(sys.inputs.cover))
#set document(title: cover.title, author: cover.author)
#set text(lang: cover.language)
#set page(footer: context if here().page() > 1 {
  set text(size: 8pt, fill: muted)
  set par(justify: false)
  line(length: 100%, stroke: hairline)
  v(-0.4em)
  grid(columns: (1fr, auto, auto), gutter: 1.5em, cover.running_title, text(fill: tones.warn, cover.footer), counter(page).display("1 / 1", both: true))
})

#page(margin: (x: 2.1cm, top: 0cm, bottom: 1.6cm), {
  set par(justify: false)
  set text(hyphenate: false)
  let small(words) = text(size: 8.5pt, fill: muted, words)
  block(width: 100%, fill: ink, outset: (x: 2.1cm), inset: (top: 2cm, bottom: 1.4cm), {
    set text(fill: white)
    let logo = if cover.logo != "" { box(fill: white, inset: 6pt, radius: 2pt, image(cover.logo, width: 3.6cm, height: 1.4cm, fit: "contain")) }
    grid(columns: (1fr, auto), gutter: 1em, align: horizon, text(size: 12pt, tracking: 0.04em, cover.entity), logo)
    v(if cover.logo == "" { 1.3cm } else { 0.3cm })
    par(leading: 0.4em, text(size: if cover.title.len() > 70 { 19pt } else { 28pt }, weight: "semibold", cover.title))
    v(0.1cm)
    text(size: 13pt, cover.subtitle)
  })
  v(0.7cm)
  grid(columns: (1fr, 1.08fr), gutter: 0.9cm,
    grid(columns: (auto, 1fr), column-gutter: 1em, row-gutter: 0.75em, align: top, ..cover.facts.map(((name, value)) => (text(fill: muted, name), value)).flatten()),
    for table in cover.tables {
      block(below: 1.2em, {
        text(weight: "bold", fill: ink, table.title)
        linebreak()
        [#table.file #h(0.5em) #small(cover.fingerprint)]
        linebreak()
        text(font: "DejaVu Sans Mono", size: 7.5pt, table.digest.slice(0, 32) + "\n" + table.digest.slice(32))
      })
    },
  )
  v(0.3cm)
  for notice in cover.notices { block(width: 100%, below: 0.7em, inset: (left: 9pt, y: 3pt), stroke: (left: 2pt + tones.warn), text(size: 10pt, fill: tones.warn.darken(25%), notice)) }
  v(1fr)
  context {
    let parts = query(heading.where(level: 1))
    let is-annex(part) = part.supplement.at("text", default: "").match(regex("^[A-Z]+$")) != none
    let entries(title, parts) = if parts != () {
      text(size: 12pt, weight: "semibold", fill: ink, title)
      v(-0.5em)
      line(length: 100%, stroke: 0.6pt + ink)
      v(-0.3em)
      // A heading of ours is its number, a space and its title. One that the actuary typed has no number.
      let words-of(part) = if part.supplement.at("text", default: "").len() in (1, 2) { (part.supplement, part.body.children.last()) } else { ([], part.body) }
      let entry(part) = (..words-of(part), [#part.location().page()]).map(words => link(part.location(), words))
      grid(columns: (auto, 1fr, auto), column-gutter: 0.6em, row-gutter: 0.8em, align: (left, left, right), ..parts.map(entry).flatten())
    }
    grid(columns: (1fr, 1.08fr), gutter: 0.9cm, entries(cover.contents_title, parts.filter(part => not is-annex(part))), entries(cover.annexes_title, parts.filter(is-annex)))
  }
  v(1fr)
  small[#cover.disclaimer #cover.made_with]
})
