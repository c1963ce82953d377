# A study whose choices are pinned, each with the reason that the memo prints. Both annexes are on.
title: Group annuities, house method
portfolio:
  simulate: 60000   # replace with `path: extract.csv`
years: [2009, 2021]
scope:
  exclude: {product: Article 82}
cleaning:
  minimum_settlement_age: 55
  gross_up: true
experience:
  ages: {M: [60, 95], F: [62, 98]}
references:
  - {name: Country, simulate: true, ages: [50, 100], model: lc-poisson, projection: arima}
positioning:
  method: brass
closure:
  method: anchored
  limit: 125
annexes: [population_models, credibility]
reasons:
  positioning.method: the method of the table certified last time
  closure.limit: the limit age of the group's other tables
