"""Reading and writing users' files. What a table's cells mean is left to `jels.sheets`.

To read a table, start at `open_table` in tables.py. It gets rows of cells from CSV text (text.py,
delimited.py) or from a workbook (workbook.py, xlsx.py, number_formats.py), finds the header
(header_row.py), and hands the cells to `jels.sheets`.

To read one pair, start at `load` in pairs.py. TOML and JSON are parsed in documents.py.
defaults.py and column_maps.py read the files of `--defaults` and `--columns`, and examples.py and
templates.py give what `jels example` prints. limits.py bounds the size of every input.

To write a table, start at `write_table` in writers.py. workbook_writer.py writes xlsx, with the
further sheets that layout.py describes, and output.py makes every write atomic.
"""
