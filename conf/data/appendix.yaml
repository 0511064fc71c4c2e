defaults: [published, _self_]
distribution: appendix
