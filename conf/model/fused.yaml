defaults: [parallel, _self_]
name: fused
# On purpose not the constructor's 64, which at five frequencies is 9.9 M weights to these 2.9 M.
channels_1d: ${tuned:channels_1d,24}
