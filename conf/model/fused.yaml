defaults: [parallel, _self_]
name: fused
channels_1d: ${tuned:channels_1d,24}
