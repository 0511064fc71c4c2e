count: 10
top: 10
nu: ${multiples:${.count},${.top}}
