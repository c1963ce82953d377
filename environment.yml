# conda env create -f environment.yml, from this folder; then conda activate mortlib
name: mortlib
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.16
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[lab]
