# With a checkpoint, the frequencies, data and noise default to those of its training run.
defaults:
  - common
  - inversion
  - freqs: "5"
  - noise: "0"
  - data: published
  - loading
  - _self_

split: test

hydra:
  run:
    dir: outputs/${run_name:}
  help:
    header: |
      Score a checkpoint or a physics-based method on a dataset. Missing data is generated first.

      == Groups ==
      freqs: 1, 2, 3, 4, 5, or freqs.nu=[...]
      noise: 0, 0.1, or noise.level=
      data: published, appendix, mixed
      method: network, recursive, fbp, guided
    footer: |
      == Examples ==
      python -m mfisnet.evaluate checkpoint=outputs/RUN noise=0.1
      python -m mfisnet.evaluate checkpoint=pretrained polish=true data.test=100
      python -m mfisnet.evaluate checkpoint=general data=mixed data.like=scan.npz data.test=20
      python -m mfisnet.evaluate -m method=fbp,recursive,guided data.test=100
      python -m mfisnet.evaluate checkpoint=outputs/RUN data.root=their/folder split=val
