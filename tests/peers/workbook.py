"""Writes an .xlsx file with openpyxl: workbook.py FILE SHEETS.

SHEETS is JSON: a list of {"name", "rows", "hidden", "merged"}. A cell is a value, {"value", "format"} or {"date"}.
"""

import datetime
import json
import sys
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import Cell


def fill(cell: Cell, content: Any) -> None:
    if not isinstance(content, dict):
        cell.value = content
    elif "date" in content:
        cell.value = datetime.date.fromisoformat(content["date"])
    else:
        cell.value = content["value"]
        cell.number_format = content["format"]


def main() -> None:
    book = Workbook()
    book.remove(book.active)
    for wanted in json.loads(sys.argv[2]):
        sheet = book.create_sheet(wanted["name"])
        for row, contents in enumerate(wanted["rows"], 1):
            for column, content in enumerate(contents, 1):
                fill(sheet.cell(row, column), content)
        for area in wanted.get("merged", []):
            sheet.merge_cells(area)
        if wanted.get("hidden"):
            sheet.sheet_state = "hidden"
    book.save(sys.argv[1])


if __name__ == "__main__":
    main()
