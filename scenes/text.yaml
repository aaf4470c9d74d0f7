description: Handwriting seen at a slant (grey photograph)
generator: photograph
name: text
