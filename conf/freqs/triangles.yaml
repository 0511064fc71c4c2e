nu: [2.5316, 5.0633, 10.1266]  # 2.5, 5 and 10 across 79 of the 80 pixels
