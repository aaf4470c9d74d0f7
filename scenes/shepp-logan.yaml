description: The Shepp-Logan phantom of ten ellipses, drawn at any size
generator: shepp_logan
