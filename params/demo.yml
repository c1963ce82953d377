# The demo: a simulated portfolio in a simulated country. Nothing is downloaded.
title: Group annuities, 2021 study
seed: 1
memo:
  entity: A fictitious insurer
  author: Actuarial department
  date: 2023-03-31
  currency: EUR
certification:
  contracts: >-
    Workplace pension contracts. Taking an annuity is compulsory under Articles 39 and 83, and a choice under
    Article 82 and in the PER.
portfolio:
  simulate: 130000
  simulate_guarantees: true
years: [2009, 2021]
description:
  inflation: {2009: 0.1%, 2010: 1.5%, 2011: 2.1%, 2012: 2%, 2013: 0.9%, 2014: 0.5%, 2015: 0%,
              2016: 0.2%, 2017: 1%, 2018: 1.8%, 2019: 1.1%, 2020: 0.5%, 2021: 1.6%}
references:
  - {name: Country, simulate: true, ages: [50, 100], years: [1970, 2021]}
  - {name: TG05, table: {M: TGH05, F: TGF05}}
