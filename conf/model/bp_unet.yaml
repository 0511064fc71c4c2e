name: bp_unet
channels: ${default:}  # of the U-Net's finest level; each coarser one has twice as many
levels: ${default:}  # how often the U-Net halves the image
