name: mse  # mse, l1, relative, ssim, data_consistency, module.Class, or a sum such as mse+0.1*ssim
_target_: null  # a class of your own, in place of the name; add its arguments as +loss.delta=0.5
