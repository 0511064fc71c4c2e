# @package _global_
defaults:
  - override /schedule: warm_start
model:
  name: guided
  blocks: ${default:}  # each with its own U-Net
  channels: ${default:}  # of a U-Net's finest level
  iterations: ${default:}  # of conjugate gradients, in each Gauss-Newton step of the paper's design
  general: ${default:}  # begin from checkpoint=general; null does so on your own sensors or objects
data:
  train: 500
  val: 50
