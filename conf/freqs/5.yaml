count: 5
top: 16  # the highest nu, in wavelengths across the square
nu: ${octaves:${.count},${.top}}
