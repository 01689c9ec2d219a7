"""Sphinx's settings. `make docs` runs build.py, which gathers the pages and then calls Sphinx."""

import bayes_hazard

project = "bayes-hazard"
release = bayes_hazard.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

# The notebooks are shown with their stored outputs. `make notebooks` is what executes them.
nb_execution_mode = "off"
myst_heading_anchors = 4

# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
html_sidebars = {"index": []}
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left", "show_toc_level": 2}


def setup(app):
    from pygments.lexers.special import TextLexer

    # Pygments has no lexer for the sample tables.
    app.add_lexer("csv", TextLexer)
