"""Other data than the first times, inverted along the rays: attenuation and change."""
