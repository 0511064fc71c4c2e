defaults: [published, _self_]
distribution: mixed
