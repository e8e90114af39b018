# For conda, on any system:  conda env create -f environment.yml  and  conda activate degkit
# Then, in place of make:
#   python -m booktools.lab
#   jupyter-book build . --all --warningiserror --keep-going
#   python -m booktools.course
#   pytest
name: degkit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip: # the packages of pyproject.toml, at the versions that the book is tested with
      - -c constraints.txt
      - -e .[book,lab,test,lint]
