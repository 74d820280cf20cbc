"""From a file, a data frame or a dict to a `Table` of times and columns of numbers."""

from solver.data.dates import AmbiguousDatesError, Clock
from solver.data.delimited import MAX_DATA_BYTES, read_file, read_path
from solver.data.table import MAX_ROWS, Table, table_of
