defaults: [single_stage, _self_]
name: no_progressive
