"""python -m tools.paper: train every row of the paper's tables, then write the report.

Run it again after a stop, and it continues. Arguments such as size=miniature go to every training.
"""

from __future__ import annotations

from . import paper_page, running
from .paper_rows import ROWS


class Paper(running.Table):
    name, rows, data = "paper", ROWS, "the dataset 15 minutes and 13 GB"

    def run(self, name: str) -> None:
        words = running.without(ROWS[name].arguments.split(), self.settings)
        if any(word.startswith("size=") for word in self.settings):  # which has its own epochs
            words = [w for w in words if "epochs" not in w and not w.startswith("data.")]
        folder = f"hydra.run.dir={self.folder / name}"
        running.python("mfisnet.train", *words, *self.settings, folder)

    def write_page(self) -> None:
        paper_page.write_page()


if __name__ == "__main__":
    Paper.main(__doc__)
