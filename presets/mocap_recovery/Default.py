import bpy

settings = bpy.context.scene.mocap_recovery

settings.version = 1
settings.method = "AUTO"
settings.sensitivity = 1.0
settings.smoothing = 1.0
settings.error_weight = 1.0
settings.bone_weight = 1.0
settings.wavelet_weight = 1.0
settings.window = 0.0
settings.noise = "MIXED"
settings.prior = ""
settings.lock_feet = False
settings.ground = False
settings.use_floor_height = False
settings.floor_height = 0.0
settings.hands_outside = False
settings.fps = 0.0
settings.depth = "AUTO"
settings.travel = False
