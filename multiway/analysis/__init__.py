"""What users ask of a cube. Labels come off here and go back on; the mathematics is below."""
