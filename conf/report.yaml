defaults:
  - common
  - _self_

runs: outputs  # searched for finished runs, at any depth
output: null  # a folder; null is report/ inside runs
metrics: null  # those in the Markdown and LaTeX tables and the curves, as [rel_l2,ssim]; null is all
search: null  # keys to choose by validation error, as [optim.lr]; null follows the sweeps, [] chooses nothing
illustrations: true  # with the paper's data, also draw a potential with its measurements, and the misfit landscape

hydra:
  help:
    header: |
      Tables (Markdown, CSV, LaTeX) and curves from finished runs: one row for each configuration,
      with the mean and standard deviation over seeds. It has no groups.
    footer: |
      == Examples ==
      python -m mfisnet.report runs=outputs
      python -m mfisnet.report runs=outputs/SWEEP output=tables metrics=rel_l2 illustrations=false
      python -m mfisnet.report runs=outputs/SWEEP search=optim.lr
