description: Point sources on a black sky, sparse in the pixels
generator: star_field
density: 0.005
blur_px: 0
