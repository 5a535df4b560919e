"""The keys that say how to read a table."""

from calib.core.options import Option

READING = (
    Option("columns", "The file's header for each of the model's column names", "table", {}),
    Option("units", "The unit of each column whose header has none", "table", {}),
    Option("where", "Keep the rows that meet this condition, in working units"),
    Option("sheet", "The sheet of a workbook"),
    Option("decimal", "The decimal mark, where the numbers leave it in doubt", choices=(".", ",")),
)
