"""Tables made of cells, as text files and workbooks are."""
