format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/foundations/failure-times
  - caption: Reference
    chapters:
      - file: book/reference/bibliography
      - file: book/reference/data-sources
