import re
from pathlib import Path


def code_of(page):
    """The Python examples of a page of the manual, joined."""
    text = (Path(__file__).parents[2] / "docs" / page).read_text()
    return "\n".join(re.findall(r"```python(.*?)```", text, re.S))
