defaults: [single_stage, _self_]
name: blockwise
