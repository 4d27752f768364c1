import bpy

settings = bpy.context.scene.mocap_recovery

settings.version = 1
settings.method = "AUTO"
settings.sensitivity = 0.8
settings.smoothing = 1.0
settings.lock_feet = True
