"""Every row of the paper's tables, as words for ``python -m mfisnet.train``."""

from typing import NamedTuple


class Row(NamedTuple):
    words: str
    minutes: int
    """About how long one core takes."""


_COUNTS = (5, 4, 3, 2)
_WIDE_FYNET = "model=fynet model.kernel_1d=64 model.channels_1d=96 optim.batch_size=16"
_MAIN = {
    "fynet_1": Row(f"{_WIDE_FYNET} schedule.epochs=12", 22),
    "butterfly_3": Row("model=butterfly optim.weight_decay=0.3 schedule.epochs=72", 23),
    **{
        f"refinement_{n}": Row(f"model=refinement freqs={n} schedule.finetune_epochs=12", 40)
        for n in _COUNTS
    },
    **{f"parallel_{n}": Row(f"model=parallel freqs={n}", 16) for n in _COUNTS},
    **{f"fused_{n}": Row(f"model=fused freqs={n}", 12) for n in _COUNTS},
}
# Four epochs for each block and twelve for all pass through a block as often as sixteen for all.
_SAME_COST = "schedule.epochs=16"
# A rate that falls to zero has no natural end, so early stopping gets a constant one.
_UNTIL_STOPPED = (
    "schedule.early_stopping=true schedule.epochs=1000 schedule.epochs_per_block=1000 "
    "schedule.finetune_epochs=1000 optim.lr_shape=steps optim.lr=1e-3"
)
_ABLATIONS = ("no_progressive", "no_homotopy")

ROWS = {
    **{f"noiseless/{name}": row for name, row in _MAIN.items()},
    **{f"noisy/{name}": Row(f"{row.words} noise=0.1", row.minutes) for name, row in _MAIN.items()},
    "noisy/fynet_1": Row(f"{_WIDE_FYNET} schedule.epochs=8 noise=0.1", 38),
    "tuned/refinement_5": Row(
        "freqs=5 model.average_mirror=true optim.weight_decay=0.3 schedule.finetune_epochs=32", 23
    ),
    **{
        f"ablation/{schedule}_{n}": Row(f"freqs={n} schedule={schedule} {_SAME_COST}", 40)
        for n in _COUNTS
        for schedule in _ABLATIONS
    },
    "recipe/refinement_5": Row(
        "freqs=5 recipe=paper schedule.epochs_per_block=13 schedule.finetune_epochs=27", 134
    ),
    **{
        f"convergence/{schedule}_{n}": Row(f"freqs={n} schedule={schedule} {_UNTIL_STOPPED}", 150)
        for n in (5, 3)
        for schedule in (*_ABLATIONS, "blockwise", "warm_start")
    },
}
