import bpy

settings = bpy.context.scene.mocap_recovery

settings.version = 1
settings.method = "AUTO"
settings.sensitivity = 1.0
settings.smoothing = 1.5
settings.lock_feet = True
settings.ground = True
settings.depth = "ON"
settings.travel = True
