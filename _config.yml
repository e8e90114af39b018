title: Reliability from Degradation Data
author: The degkit developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, build, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: inline # lets prose quote computed values with {eval}
  timeout: 900
  stderr_output: error # a warning in a chapter fails the build

# The publishing workflow supplies the address; see booktools/extension.py.
repository:
  url: ""
  branch: ""

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx_exercise
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  local_extensions:
    booktools.extension: .
  recursive_update: true # add to Jupyter Book's theme options, and do not replace them
  config:
    nb_eval_name_regex: "(?s).+"
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    suppress_warnings: [mystnb.unknown_mime_type] # the scorecard rows that compare() attaches
    myst_heading_anchors: 3
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context: { default_mode: auto }
    html_theme_options:
      navbar_persistent: [] # a second search box, whose bar also steals the phone's menu button
    html_show_sourcelink: true
    default_role: code
    html_favicon: book/_static/favicon.svg
    add_module_names: false
    toc_object_entries_show_parents: hide
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_attr_annotations: false
    napoleon_use_param: false # parameters that share a description are listed together
    napoleon_use_rtype: false
