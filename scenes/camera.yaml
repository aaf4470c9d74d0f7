description: A man with a camera on a tripod (grey photograph)
generator: photograph
name: camera
