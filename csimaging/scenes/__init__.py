"""What a device looks at: presets that need no download, and the user's own files."""

from csimaging.scenes.loading import load_scene, scene_presets
from csimaging.scenes.seismic import reflectivity

__all__ = ["load_scene", "reflectivity", "scene_presets"]
