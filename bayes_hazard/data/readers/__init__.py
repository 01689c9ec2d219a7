"""From files and tables to records: a module for each kind of file, and for each layout."""
