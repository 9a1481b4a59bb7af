"""Writes tutorial.ipynb from tutorial.md: python docs/notebook.py"""

import json
import re
from pathlib import Path

PAGE = Path(__file__).with_name("tutorial.md")


def notebook(page):
    """Returns the text of a notebook that has a code cell for each Python block of the page."""
    # The notebook makes its own output, and need not link to itself.
    page = re.sub(r"```text\n.*?```\n| This page is also .*?\)\.", "", page, flags=re.DOTALL)
    cells = []
    for index, part in enumerate(re.split(r"```python\n(.*?)```", page, flags=re.DOTALL)):
        cell = {"cell_type": "markdown", "id": f"cell-{index}", "metadata": {}}
        if index % 2:
            cell |= {"cell_type": "code", "execution_count": None, "outputs": []}
            # A notebook shows a cell's last value as a table, which print would not.
            part = re.sub(r"^print\((\w+)\)\n\Z", r"\1", part, flags=re.MULTILINE)
        cells.append(cell | {"source": part.strip().splitlines(keepends=True)})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    cells = [cell for cell in cells if cell["source"]]
    document = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    PAGE.with_suffix(".ipynb").write_text(notebook(PAGE.read_text("utf-8")), "utf-8", newline="\n")
