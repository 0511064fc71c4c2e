name: equinet
layers: ${default:}  # densely connected 3×3 convolutions
growth: ${default:}  # channels that each of them adds
as_published: ${default:}  # begin the back-projections from random weights, and not from the physics
