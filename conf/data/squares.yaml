# Zhang, Guerra, Li and Zepeda-Núñez: overlapping squares.
defaults: [triangles, _self_]
distribution: squares
