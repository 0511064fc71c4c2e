defaults: ["3", _self_]
top: 10.1266  # 10 across 79 of the 80 pixels
