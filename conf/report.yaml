defaults:
  - common
  - _self_

runs: outputs  # searched for finished runs, at any depth
output: null  # a folder; null is report/ inside runs
illustrations: true  # with the paper's data, also draw a potential with its measurements, and the misfit landscape

hydra:
  help:
    header: |
      Tables and pictures from finished runs, beside the paper's figures. It has no groups.
    footer: |
      == Examples ==
      python -m mfisnet.report runs=outputs
      python -m mfisnet.report runs=outputs/SWEEP output=tables illustrations=false
