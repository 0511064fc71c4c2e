defaults: ["1", _self_]
top: 2.709  # 400 MHz, across 64 pixels of 2/63 m
