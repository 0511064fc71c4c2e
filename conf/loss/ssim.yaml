name: ssim
