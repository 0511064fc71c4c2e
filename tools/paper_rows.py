"""Every row of the paper's tables, as arguments of ``python -m mfisnet.train``."""

from typing import NamedTuple


class Row(NamedTuple):
    arguments: str
    minutes: int
    """About how long one core without bfloat16 takes. With it, a third of that."""


_COUNTS = (5, 4, 3, 2)
_MAIN = {
    "fynet_1": Row("model=fynet", 22),
    "butterfly_3": Row("model=butterfly", 100),
    **{f"refinement_{n}": Row(f"model=refinement freqs={n}", 40) for n in _COUNTS},
    **{f"parallel_{n}": Row(f"model=parallel freqs={n}", 16) for n in _COUNTS},
    **{f"fused_{n}": Row(f"model=fused freqs={n}", 12) for n in _COUNTS},
}
# A rate that falls to zero has no natural end, so early stopping gets a constant one. The caps
# allow each block 24 passes through the samples, and the patience is in proportion.
_UNTIL_STOPPED = (
    "schedule.early_stopping=true schedule.patience=3 optim.lr_shape=steps optim.lr=1e-3"
)
_CAPS = {
    "no_progressive": "schedule.epochs=24",
    "no_homotopy": "schedule.epochs=24",
    "blockwise": "schedule.epochs_per_block=12 schedule.finetune_epochs=12",
    "warm_start": "schedule.epochs_per_block=12 schedule.finetune_epochs=12",
}
_ABLATIONS = ("no_progressive", "no_homotopy")

ROWS = {
    **{f"noiseless/{name}": row for name, row in _MAIN.items()},
    **{f"noisy/{n}": Row(f"{row.arguments} noise=0.1", row.minutes) for n, row in _MAIN.items()},
    "tuned/refinement_5": Row(
        "freqs=5 model.average_mirror=true optim.weight_decay=0.3 schedule.finetune_epochs=32", 80
    ),
    **{
        f"ablation/{schedule}_{n}": Row(f"freqs={n} schedule={schedule}", 40)
        for n in _COUNTS
        for schedule in _ABLATIONS
    },
    **{
        f"seeds/{schedule}_4_seed_{seed}": Row(f"freqs=4 schedule={schedule} seed={seed}", 40)
        for seed in (1, 2)
        for schedule in ("blockwise", *_ABLATIONS)
    },
    "recipe/refinement_5": Row("freqs=5 recipe=paper", 1200),
    **{
        f"convergence/{name}_{n}": Row(f"freqs={n} schedule={name} {_UNTIL_STOPPED} {caps}", 60)
        for n in (5, 3)
        for name, caps in _CAPS.items()
    },
}
