description: Galaxies on a dark sky (colour photograph)
generator: photograph
name: hubble_deep_field
