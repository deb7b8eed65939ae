"""The stages of reading a file, which `pipeline` runs in this order.

1. Bytes: `source` unpacks and decodes them. `workbook` and `netcdf` open containers, through `isolated`.
2. Rows of cells: `grid` and `spaced` split text. A format with rules of its own now goes to `agencies`.
3. One table: `preamble`, `sections`, `header`, `remarks` and `table` set aside all that is around it.
4. Readings: a module in `layouts` takes the table by its shape. `stations` chooses its rows; `timing`,
   `parts`, `dates` and `water_years` date them; `numbers` reads the values.
5. A regular record: `readings` and `codes` make the gaps, and `legend` and `units` find what it measures.
   `zoo.series.evidence` tells its kind from that, and `zoo.series.aggregation` changes its step.

A new word or language goes in `words`, and a new spelling of a date or a number in `cells`. A new shape of
table is a module in `layouts`, and a new format one in `agencies`; either is then listed in `pipeline`.

No stage knows the name of the file. `Request.reporting` puts it in front of every error and note.
"""
