# A portfolio positioned on France, from INSEE's open files: no account is needed.
# data/README.md says where to get the three files. Paths are relative to this file.
title: ELT portfolio on INSEE's rates, 1996-2007
portfolio:
  path: ../data/MyPortfolio.csv
  simulated: true   # this portfolio is artificial, and the memo must say so; remove the line for a real one
years: [1996, 2007]
references:
  - name: France
    rates: ../data/fm_dod_quotients_mortalite.xlsx
    populations: ../data/donnees_pyramide_act_fm.csv
    # By default: ages 50 to 95, and the last fifty years, of which a pandemic's have no weight.
    # Here they run past the valuation of 2007, and the run warns of that hindsight.
  # The same from Eurostat, where FX is metropolitan France:
  # - {name: Eurostat, deaths: ../data/estat_demo_magec.tsv.gz, populations: ../data/estat_demo_pjan.tsv.gz, country: FX}
