count: 5  # how many frequencies, an octave apart
top: 16  # the highest nu, in wavelengths per unit length
nu: ${octaves:${.count},${.top}}  # the frequencies themselves, in place of count and top
