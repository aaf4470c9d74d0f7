description: A cell in saline (quantitative phase image)
generator: photograph
name: cell
