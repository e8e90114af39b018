format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/foundations/failure-times
  - caption: Five studies
    numbered: 1
    chapters:
      - file: book/studies/locomotive-bayes
  - caption: Teaching
    chapters:
      - file: book/course/teaching-locomotive
  - caption: Reference
    chapters:
      - file: book/reference/reading-files
      - file: book/reference/data-sources
      - file: book/reference/bibliography
