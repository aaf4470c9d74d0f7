description: A detail of a retina with small lesions (grey photograph)
generator: photograph
name: microaneurysms
