"""What the spins do: attenuation by gradients, relaxation, nutation."""
