# With a checkpoint, the frequencies, data and noise default to those of its training run.
defaults:
  - common
  - inversion
  - freqs: "5"
  - noise: "0"
  - data: published
  - loading
  - _self_

split: test  # test, val or train
metrics: null  # beside rel_l2 and psnr: ssim, bands, misfit, iou, permittivity, blurred or module.Class, as [ssim,bands]
imports: null  # modules of your own that define the checkpoint's classes, as mine or [mine,more]
threshold: null  # segment: score |q| above this against the masks, by iou; val chooses it on that split
other_sensors: false  # score a network on sensors unlike those of its training
calibrate: false  # first fit a network's error bars on split=val, and keep them in its checkpoint

hydra:
  run:
    dir: outputs/${run_name:}
  help:
    header: |
      Score a checkpoint or a physics-based method on a dataset. Missing data is generated first.

      == Groups ==
      freqs: 1, 2, 3, 4, 5, or freqs.nu=[...]
      noise: any level; noise.kind= is gaussian, peak, impulsive, multiplicative, gains, dropout or positions
      data: published, appendix, mixed
    footer: |
      == Examples ==
      python -m mfisnet.evaluate checkpoint=outputs/RUN noise=0.1
      python -m mfisnet.evaluate checkpoint=outputs/RUN calibrate=true
      python -m mfisnet.evaluate -m checkpoint=outputs/RUN noise.kind=gaussian,dropout,positions noise.level=0,0.05,0.1 data.contrast=1,2
      python -m mfisnet.evaluate -m checkpoint=outputs/RUN data.receivers=24,48 other_sensors=true metrics=ssim
      python -m mfisnet.evaluate checkpoint=pretrained polish=true data.test=100
      python -m mfisnet.evaluate checkpoint=general data=mixed data.like=scan.npz data.test=20
      python -m mfisnet.evaluate -m method=fbp,recursive,guided data.test=100
      python -m mfisnet.evaluate checkpoint=outputs/RUN data.root=their/folder split=val
