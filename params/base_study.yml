# The classical recipe of the base study, to run before trusting our defaults. docs/published-studies.md explains it.
# data/README.md says where to get the three national files. Paths are relative to this file.
title: The base study's recipe
portfolio:
  simulate: 130000   # replace with `path: extract.csv`
years: [2009, 2021]
cleaning:   # remove it for grouped data, or if the extract does not say when annuities were settled
  minimum_settlement_age: 55
  earliest_date: 1900-01-01
experience:
  ages: [60, 95]
references:
  - name: HMD
    country: France
    deaths: ../data/FRATNP/Deaths_1x1.txt
    exposures: ../data/FRATNP/Exposures_1x1.txt
    ages: [0, 95]
    years: [1950, 2020]
    year_weights: {}   # 2020 counts like any other year
    model: rh-hv-approximate
    projection: arima
    order: {M: [1, 1, 1], F: [1, 1, 0]}
    cohort_projection: arima
    cohort_order: {M: [2, 2, 0], F: [1, 1, 2]}
    cohort_cells: 16   # which keeps 136 of the 166 generations
    loess_span: 0.2   # about 38 of the 187 years to 2136, as three quarters of 2009-2060 would be
  - name: INSEE
    table: ../data/projpop0760_FECcentESPcentMIGcent.xls
    source: INSEE, population projection 2007-2060, central scenario
  # The study's third reference is the market tables of the Institut des actuaires. TGH05/TGF05, which are also
  # tables of insured lives, stand in for them. If you have them, put this line in the place of the next one,
  # and write IA for TG05 under `positioning`:
  # - {name: IA, table: {M: ../data/ia_men.csv, F: ../data/ia_women.csv}, by: year}
  - {name: TG05, table: {M: TGH05, F: TGF05}}
positioning:
  # The study chose these among three methods on three references. The annex classical_exhibits shows all nine.
  method: {M: brass-absolute, F: glm-q}
  reference: {M: TG05, F: INSEE}
  smoothed: true
  amounts: false
  year_weights: {}
closure:
  method: regressed
  coherent: false
annexes: [published_studies, classical_exhibits]
reasons:
  references.model: the base study's choice
  references.projection: the base study's choice
  references.year_weights: the base study's choice
  experience.ages: the base study's choice
  positioning.method: the base study's choice
  positioning.reference: as in the base study, a table of insured lives for men and INSEE's projection for women
  positioning.smoothed: the base study's choice
  positioning.amounts: the base study's choice
  positioning.year_weights: the base study's choice
  closure.method: the base study's choice
  closure.coherent: the base study's choice
