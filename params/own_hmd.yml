# A portfolio positioned on a national population. This one is the example of the R package ELT, on France.
# data/README.md says where to get the three files. Paths are relative to this file.
title: ELT portfolio, 1996-2007
portfolio:
  path: ../data/MyPortfolio.csv
  simulated: true   # this portfolio is artificial, and the memo must say so; remove the line for a real one
years: [1996, 2007]
references:
  - name: France
    deaths: ../data/FRATNP/Deaths_1x1.txt
    exposures: ../data/FRATNP/Exposures_1x1.txt
    ages: [30, 95]
    # These years run past the valuation of 2007, and the run warns of that hindsight. A real study ends them at its own.
    years: [1970, 2019]
    # long_term_rate: 1.5%     # the yearly improvement that the trend reaches in twenty years
    # peers: [../data/BEL]     # other countries, each a folder with the same two files
