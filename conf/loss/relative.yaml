name: relative
