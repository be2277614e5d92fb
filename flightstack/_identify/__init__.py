"""From a short flight of an unknown airframe to a profile that certifies."""
