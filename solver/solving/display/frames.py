"""Results as pandas tables. pandas is optional, and is loaded only here."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from solver.core import Array

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(columns: Sequence[tuple[str, Array]], **attributes: object) -> "DataFrame":
    """Copy the named columns into a table, which keeps the attributes as its ``attrs``."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    frame = pd.DataFrame({index: values for index, (_, values) in enumerate(columns)})
    frame.columns = [name for name, _ in columns]  # by position, as a user's name may repeat ours
    frame.attrs = attributes
    return frame
