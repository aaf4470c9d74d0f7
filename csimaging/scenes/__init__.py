"""What a device looks at: presets that need no download, and the user's own files."""

from .loading import load_scene, scene_presets
from .seismic import reflectivity

__all__ = ["load_scene", "reflectivity", "scene_presets"]
