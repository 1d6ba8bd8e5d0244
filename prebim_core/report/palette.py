"""Okabe and Ito's colour-blind safe colours. A direction keeps its colour and its shape in every figure."""

COLOURS = {"x_to_y": "#0072b2", "y_to_x": "#d55e00"}
MARKERS = {"x_to_y": "o", "y_to_x": "^"}
FURTHER = (("#009e73", "s"), ("#cc79a7", "D"), ("#e69f00", "v"))
INK = "#1c2530"
SOFT = "#59646f"  # for text that matters less
GREY = "#7d8792"
PALE = "#d5dae0"
WASH = "#eef1f4"
