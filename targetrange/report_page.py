"""A report's HTML, as a string that can be saved or shown in a notebook."""

import html
import os
from pathlib import Path

from targetrange.files import write_whole


class Report(str):
    """One HTML page that works offline."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, as UTF-8."""
        write_whole(Path(path), self.encode())

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles, scripts and security policy apart from the notebook's.
        return (
            '<iframe title="targetrange report" sandbox="allow-scripts" '
            f'style="width:100%;height:800px;border:0" srcdoc="{html.escape(self)}"></iframe>'
        )

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """Give a short plain text, or a notebook would store the whole page a second time."""
        return {"text/plain": f"<Report of {len(self):,} characters>"}
