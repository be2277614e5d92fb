"""Packing and signing controller images, and checking one before it flies."""

from flightstack._images.signed import Built, SignedImage, build, default_image, pack, read_image

__all__ = ["Built", "SignedImage", "build", "default_image", "pack", "read_image"]
