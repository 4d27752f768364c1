import bpy

settings = bpy.context.scene.mocap_recovery

settings.version = 1
settings.method = "AUTO"
settings.sensitivity = 1.25
settings.smoothing = 0.7
settings.lock_feet = False
