"""The single-pixel camera: patterns on a micromirror device, and one detector behind them."""
