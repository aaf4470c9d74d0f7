description: A printed page under uneven light (grey photograph)
generator: photograph
name: page
