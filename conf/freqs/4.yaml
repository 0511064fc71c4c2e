defaults: ["5", _self_]
count: 4
