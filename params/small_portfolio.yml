# Too few lives to carry a table: the run falls back on credibility against TGH05/TGF05, and says so.
title: A small scheme
portfolio:
  path: ../data/examples/extract.csv
years: [2015, 2021]
# To lean on a larger portfolio instead of the reference:
# credibility:
#   companion: {path: ../data/savings.csv}
