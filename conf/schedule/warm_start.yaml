defaults: [single_stage, _self_]
name: warm_start
