description: An axial slice of a head with texture and smooth phase (complex, for MRI)
generator: head
texture: 0.03
phase_rad: 0.6
