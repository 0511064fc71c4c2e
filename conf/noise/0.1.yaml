defaults: ["0", _self_]
level: 0.1
